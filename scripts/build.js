// Compiles src/ into dist/, and writes schema.json from the config's schema.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { toJsonSchema } from "@valibot/to-json-schema";
import { build } from "esbuild";

const root = path.join(import.meta.dirname, "..");
const require = createRequire(import.meta.url);
const manifest = require.resolve("typescript/package.json");
const tsc = path.join(path.dirname(manifest), JSON.parse(fs.readFileSync(manifest, "utf8")).bin.tsc);

process.chdir(root);
fs.rmSync("dist", { recursive: true, force: true });
try {
  for (const project of [".", "src/browser"])
    execFileSync(process.execPath, [tsc, "-p", project], { stdio: "inherit" });
} catch {
  process.exit(1);
}
fs.cpSync("src/browser/inspector", "dist/browser/inspector", {
  recursive: true,
  filter: (file) => !file.endsWith(".ts"),
});

const pageScripts = fs
  .readdirSync("dist/browser/page")
  .map((file) => [path.basename(file, ".js"), fs.readFileSync(`dist/browser/page/${file}`, "utf8")]);
fs.writeFileSync(
  "dist/browser/page-scripts.js",
  `export default ${JSON.stringify(Object.fromEntries(pageScripts))};\n`,
);

// Node takes longer to load a hundred modules than to read a small HAR, so the command is one file. As CommonJS, the
// packages that it uses only now and then are still loaded only then. Those that it always uses go in.
const BUNDLED = { commander: "LICENSE", "lru-cache": "LICENSE.md", valibot: "LICENSE.md" };
const { dependencies } = JSON.parse(fs.readFileSync("package.json", "utf8"));
const licences = Object.entries(BUNDLED).map(([name, file]) => {
  const folder = require.resolve(name).replace(new RegExp(`(node_modules.${name}).*`), "$1");
  return `/*! Includes ${name}.\n\n${fs.readFileSync(path.join(folder, file), "utf8")}*/`;
});
await build({
  entryPoints: ["dist/tools/cli/main.js"],
  outfile: "dist/command.cjs",
  bundle: true,
  external: Object.keys(dependencies).filter((name) => !(name in BUNDLED)),
  footer: { js: licences.join("\n") },
  platform: "node",
  define: { "import.meta.url": "__filename" },
});

const { configSchema } = await import("../dist/core/config/schema.js");
const schema = {
  ...toJsonSchema(configSchema, { ignoreActions: ["check"] }),
  title: "server-replay config",
  allowTrailingCommas: true,
  allowComments: true,
};
fs.writeFileSync("schema.json", `${JSON.stringify(schema, null, 2)}\n`);
