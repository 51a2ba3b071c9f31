import type { Field } from "../../../messages/formats/fields.js";
import { UUID } from "../../../messages/formats/values/randomness.js";
import { timeIn } from "../../../messages/formats/values/time.js";
import { pathKey } from "../../../messages/http/address.js";
import { fitsTemplate, parsePathTemplate } from "../../../messages/http/path-template.js";
import { decodeEscapes } from "../../../util/text.js";
import { withoutTokens } from "./tokens.js";

/** A path with some of its steps left open. */
export interface PathPattern {
  /** The same for all paths that fit. */
  readonly key: string;
  /** The open steps, as fields. */
  readonly fields: Field[];
  readonly isDeclared: boolean;
}

const BUILT_FILE = /\.(?:m?js|css|json|map|wasm|html|rsc|txt)$/;
/** As bundlers write it: `app.1a2b3c.js`, `index-BxY9_k2a.js`. */
const HASH_IN_NAME = /(?<=^[\w.-]+?[.-])(?:(?=[a-f]*\d)[\da-f]{6,32}|(?=[a-z-]*[A-Z\d_])[\w-]{8})(?=(?:\.[a-z]+)+$)/;

const stepField = (name: string, step: string): Field => ({ location: "path", name, value: decodeEscapes(step) });

/** The first of the config's `matching.paths` that a path fits. */
export function declaredPattern(patterns: readonly string[], path: string): PathPattern | undefined {
  const steps = patterns.length ? pathKey(path).split("/") : [];
  for (const key of patterns) {
    const template = parsePathTemplate(pathKey(key));
    if (!fitsTemplate(template, steps)) continue;
    const fields = template.names.flatMap((name, index) =>
      name === undefined ? [] : stepField(name, steps[index] ?? ""),
    );
    return { key, isDeclared: true, fields };
  }
  return undefined;
}

/** The path with its random values, dates and build hashes left open; undefined if it has none. */
export function guessedPattern(path: string): PathPattern | undefined {
  const steps = pathKey(path).split("/");
  const fields: Field[] = [];
  const open = steps.map((step, index) => {
    const isBuiltFile = index === steps.length - 1 && BUILT_FILE.test(step) && !UUID.test(step);
    const date = /^[^.]+/.exec(step)?.[0] ?? "";
    // One hashed chunk is no stand-in for another, so a file must keep some of its name.
    const left =
      timeIn(date) && date.includes("-")
        ? `\x01${step.slice(date.length)}`
        : isBuiltFile
          ? step.replace(HASH_IN_NAME, "\0")
          : withoutTokens(step);
    if (left !== step) fields.push(stepField(`step ${index}`, left[0] === "\x01" ? date : step));
    return left;
  });
  return fields.length ? { key: open.join("/"), fields, isDeclared: false } : undefined;
}

/** Whether a step that is no fresh value may be the hash of another build. */
export function mayBeBuildHash(path: string, step: string): boolean {
  return BUILT_FILE.test(path) && !UUID.test(step);
}
