import fs from "node:fs/promises";
import { pathToFileURL } from "node:url";
import type { Hooks, Plugin } from "../../core/config/rules/plugins.js";
import { messageOf, namedFileError, UsageError } from "../../core/util/errors.js";
import { displayPath, signatureOf } from "../util/files.js";

export async function loadPlugin(file: string): Promise<Plugin> {
  const name = displayPath(file);
  const stats = await fs.stat(file).catch((error: unknown) => {
    throw namedFileError("load the plugin", name, error);
  });
  // Node keeps a module for as long as its URL is the same.
  const module: Hooks & { default?: Hooks } = await import(`${pathToFileURL(file)}?${signatureOf(stats)}`).catch(
    (error: unknown) => {
      throw new UsageError(`Can't load the plugin ${name}: ${messageOf(error)}`);
    },
  );
  const hooks = [module, module.default].find(
    (one) => typeof one?.onRequest === "function" || typeof one?.onResponse === "function",
  );
  if (!hooks)
    throw new UsageError(`The plugin ${name} does nothing. Export a function onRequest or onResponse from it.`);
  return { name, hooks };
}
