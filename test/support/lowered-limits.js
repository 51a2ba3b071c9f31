// The command, with some limits lowered, so that a test of a long wait needn't take as long.
import { LIMITS } from "../../dist/core/util/limits.js";

Object.assign(LIMITS, JSON.parse(process.env.LOWERED_LIMITS));
await (await import("../../dist/tools/cli/main.js")).main(process.argv.slice(2));
