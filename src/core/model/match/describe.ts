import type { Field } from "../../messages/formats/fields.js";
import type { Address } from "../../messages/http/address.js";
import { shorten } from "../../util/text.js";
import { type Entry, entryUrl, labelOf } from "../har/entry.js";
import type { Match } from "./match.js";
import { describeDifferences, fieldLabel } from "./request/difference.js";
import { BINDING_EVIDENCE, listBinding } from "./values/binding.js";

// Matches in words, for the log, the inspector and `ls`.

const MOST_BINDINGS_TOLD = 10;

export function describeEntry(entry: Entry): string {
  return `${entry.method} ${shorten(entryUrl(entry), 200)} (${labelOf(entry)})`;
}

/** Why this entry won. */
export function describeMatch(
  { kind, entry, sequence, step, bindings, differences = [] }: Match,
  method: string,
  address: Address,
): string {
  const reasons = {
    same: () => "the same request",
    noise: () => `the same but for noise (${differences.map(({ field }) => field).join(", ")})`,
    nearest: () => `the nearest entry (${describeDifferences(differences)})`,
  };
  const notes = [`${labelOf(entry)}: ${reasons[kind]()}`];
  if (entry.address.host !== address.host) notes.push(`recorded on ${entry.address.host}`);
  else if (entry.address.scheme !== address.scheme) notes.push(`recorded over ${entry.address.scheme}`);
  if (method !== entry.method) notes.push(`recorded as a ${entry.method}`);
  if (!entry.requestBodies.length) notes.push("recorded without its request body, so any body matches");
  if (sequence.entries.length > 1) notes.push(`response ${step + 1} of ${sequence.entries.length}`);
  if (entry.call) notes.push(`call ${entry.call.index + 1} of its batch`);
  for (const { field, asked, recorded, evidence } of bindings.slice(0, MOST_BINDINGS_TOLD).map(listBinding))
    notes.push(
      `${field}${asked === null ? "" : ` ${shorten(asked, 60)}`} stands for ${shorten(recorded, 60)} (${evidence})`,
    );
  if (entry.problem) notes.push(entry.problem.detail);
  return notes.join(", ");
}

/** The values of a write that a client may make anew, and why. */
export function describeIntroduced(fields: readonly Field[]): string | undefined {
  const names = fields
    .slice(0, MOST_BINDINGS_TOLD)
    .map((field) => (field.location === "path" ? "the id in its path" : `its ${fieldLabel(field)}`));
  return names.length ? `the client makes ${names.join(", ")}, since ${BINDING_EVIDENCE.introduced}` : undefined;
}
