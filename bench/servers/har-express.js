import { createRequire } from "node:module";

const require = createRequire(new URL("../.work/", import.meta.url));
const [port, file] = process.argv.slice(2);
require("express")().use(require("har-express").getMiddleware(file)).listen(port, "127.0.0.1");
