import { compileCondition, type When } from "../../core/config/rules/condition.js";
import { conditionFor } from "../../core/config/rules/condition-for.js";
import { requestContentOf } from "../../core/config/rules/request-content.js";
import {
  bodyFields,
  type Field,
  isInBody,
  pathOf,
  plainValueOf,
  shortNameOf,
} from "../../core/messages/formats/fields.js";
import type { BareRequest } from "../../core/messages/http/request.js";
import { mayHaveMask } from "../../core/messages/mask/mask.js";
import type { Masker } from "../../core/messages/mask/masker.js";
import { hasToken } from "../../core/model/match/request/tokens.js";
import { type Data, isData } from "../../core/util/data.js";
import { wordsOf } from "../../core/util/text.js";

const MOST_RIVALS = 50;

/** Only a suggestion, since the user sees the condition and can change it. */
const NEW_EACH_TIME =
  /^(?:state|nonce)$|(?:^| )(?:(?:request|req|correlation|trace|span|invocation|mutation) ?id|idempotency (?:key|token))$/;

const changesByItself = (field: Field): boolean =>
  mayHaveMask(field.value ?? "") ||
  (hasToken(plainValueOf(field)) && NEW_EACH_TIME.test(wordsOf(shortNameOf(field)).join(" ")));

/** Holds for the requests that mean the same as this one, on its path. Its masks and fresh values may be any. */
export function conditionLike(request: BareRequest): When {
  return conditionFor(request, changesByItself, false);
}

/** A request whose response is to go into a file. */
export interface FileSubject extends BareRequest {
  readonly mediaType: string;
  readonly status: number;
  /** Whether its response gave out a session. */
  readonly signsIn: boolean;
}

function secretsIn(request: FileSubject, masker: Masker): (field: Field) => boolean {
  const { query, body, text } = requestContentOf(request);
  const type = request.headers["content-type"] ?? "";
  const masked = masker.body(text, type, "request");
  const maskedNames = new Set(
    bodyFields(Buffer.from(masked), type, false).flatMap(({ name, value = "" }) => (mayHaveMask(value) ? name : [])),
  );
  function isSecret(field: Field): boolean {
    if (field.location === "body") return masked !== text;
    const value = plainValueOf(field);
    return (
      (isInBody(field) && maskedNames.has(field.name)) ||
      masker.field(pathOf(field), value, isInBody(field) ? "body" : "query") !== value
    );
  }
  // A form may have its password twice.
  const secrets = new Set([...query, ...body].filter(isSecret).map(plainValueOf));
  // A request that was given a session proved something, whatever its fields are called.
  const hasUnnamedSecret = request.signsIn && !body.some(isSecret);
  return (field) => secrets.has(plainValueOf(field)) || (hasUnnamedSecret && isInBody(field));
}

/**
 * The same for a config file, which people share. A secret may have any value, so it is not written down. Not every
 * secret has a revealing name, so neither is a value that a write has in common with all its `rivals` on that path.
 */
export function conditionToStore(request: FileSubject, rivals: readonly BareRequest[], masker: Masker): When {
  const isSecret = secretsIn(request, masker);
  const { operations, isRead } = requestContentOf(request);
  const others = (isRead ? [] : rivals.slice(0, MOST_RIVALS).map(requestContentOf)).filter(
    (other) => String(other.operations) === String(operations),
  );
  const isShared = (field: Field): boolean =>
    !isRead &&
    isInBody(field) &&
    field.name !== "query" &&
    others.every(({ body }) => body.some(({ name, value }) => name === field.name && value === field.value));
  return conditionFor(request, (field) => changesByItself(field) || isSecret(field) || isShared(field), true);
}

/** A request with the whole of its condition. */
export interface Conditioned {
  readonly subject: BareRequest;
  readonly when: When;
}

/** Undefined for one pattern over a whole body. */
const byField = (patterns: unknown): Data | undefined =>
  isData(patterns) && typeof patterns.regex !== "string" ? patterns : undefined;

/** A document is long and a time won't come again, so these count only if nothing else differs. */
const isPoorSign = (name: string, pattern: unknown): boolean =>
  name === "query" || /\d{10}|\d{4}-\d\d-\d\dT/.test(JSON.stringify(pattern).replaceAll("\\", ""));

/** The least of a condition that still holds for none of the other requests on its path. */
export function narrowed({ when }: Conditioned, others: readonly Conditioned[]): When {
  const base = { method: when.method, ...(when.operation !== undefined && { operation: when.operation }) };
  const rivalsOf = (condition: When): Conditioned[] => {
    const { holds } = compileCondition(condition);
    return others.filter(({ subject }) => holds({ ...subject, sent: "" }));
  };
  const rivals = rivalsOf(base);
  function attempt(withAbsent: boolean, withPoorSigns: boolean): When {
    const parts = (["query", "body"] as const).flatMap((part): [string, unknown][] => {
      const own = byField(when[part] ?? {});
      if (!own)
        return rivals.some((rival) => JSON.stringify(rival.when[part]) !== JSON.stringify(when[part]))
          ? [[part, when[part]]]
          : [];
      const recorded = rivals.map((rival) => byField(rival.when[part]) ?? {});
      const names = new Set([own, ...(withAbsent ? recorded : [])].flatMap(Object.keys));
      const differing = [...names].filter(
        (name) =>
          name !== "*" &&
          (withPoorSigns || !isPoorSign(name, own[name] ?? null)) &&
          recorded.some((one) => JSON.stringify(one[name]) !== JSON.stringify(own[name])),
      );
      return differing.length ? [[part, Object.fromEntries(differing.map((name) => [name, own[name] ?? null]))]] : [];
    });
    return { ...base, ...Object.fromEntries(parts) };
  }
  return (
    [attempt(false, false), attempt(true, false), attempt(true, true)].find((one) => !rivalsOf(one).length) ?? when
  );
}
