import { type Field, plainValueOf } from "../../core/messages/formats/fields.js";
import { looksRandom } from "../../core/messages/formats/values/randomness.js";
import { verbIn } from "../../core/messages/protocols/rpc/verbs.js";
import { decodeEscapes, wordsOf } from "../../core/util/text.js";

// Where a GET's URL says that it changes something.

/** These verbs are as often a thing, as in `/checkout/summary` or `?type=commit`, so they count only where an action stands. */
const ALSO_A_THING =
  /^(?:archive|change|checkin|checkout|close|commit|deploy|import|invite|like|login|mark|merge|patch|pay|register|resume|set|sign|signin|signup|start|stop|update|upload|vote|write)$/;
/** A parameter that says what the server is to do, as in `?do=vote`. */
const NAMES_ACTION = /^(?:do|act|action|op|operation|cmd|command|task|method|func|function)$/i;
/** A parameter that chooses among data, whatever its value, as in `?q=delete`. */
const SELECTS = /^(?:q|s|term|keywords?|text|name|title|tags?|labels?|category|sort|order|fields|include|expand)$/;
const DATE = /^(?:19|20)\d\d(?:$|-\d\d)/;

/** `Shop.Cart/add`, `user.delete` and `7:cancel` are each several names. */
const namesIn = (text: string): string[] => text.split(/[/.:;!]/).filter(Boolean);

/** What undoes a write is one too, as `unpublish` is. */
function isWriteVerb(word: string): boolean {
  return word === "unsubscribe" || (word !== "post" && verbIn(word.replace(/^un/, ""))?.effect === "write");
}

/** The verb that a name begins with, as `deleteUser` does, or ends in, as `user_delete` does. */
function verbOf(name: string): string | undefined {
  const verb = verbIn(name);
  if (verb?.effect === "read" || /\s/.test(name)) return undefined;
  const words = wordsOf(name);
  const [first = "", last = ""] = [words[0], words.at(-1)];
  // `log-out` is one verb in two words.
  const leading = [first, verb && words.join("").startsWith(verb.word) ? verb.word : ""].find(isWriteVerb);
  if (words.length > 1 && !leading && looksRandom(name)) return undefined;
  return leading ?? (isWriteVerb(last) && !ALSO_A_THING.test(last) ? last : undefined);
}

function isPlainAction(name: string): boolean {
  const verb = verbOf(name);
  return verb !== undefined && !ALSO_A_THING.test(verb);
}

/** A read's verb that comes later has the last word, as in `/delete/5/status`. */
function actionInPath(path: string): string | undefined {
  const steps = path.split("/").filter(Boolean);
  return steps.find((step, index) => {
    const later = steps.slice(index + 1);
    const names = namesIn(step);
    if ([...names.slice(1), ...later].some((name) => verbIn(name)?.effect === "read" && wordsOf(name).length === 1))
      return false;
    // `/vote/7` may vote, but `/archive/2020` is a year's list.
    const standsAsAction = later.every((one) => /^\d+$/.test(one)) && !DATE.test(later[0] ?? "");
    return names.some((name) => (standsAsAction ? verbOf(name) : isPlainAction(name)));
  });
}

function isActionParameter(field: Field): boolean {
  const [name, value] = [field.name, plainValueOf(field)];
  if (NAMES_ACTION.test(name)) return actionInPath(value) !== undefined;
  const selects = wordsOf(name).some((word) => SELECTS.test(word)) || verbIn(name)?.effect === "read";
  if (!selects && !/^\/|:\/\//.test(value) && namesIn(value).some(isPlainAction)) return true;
  // `?delete=5` is an action, but neither `?delete=false` nor `?create_time=2020-01-15` is.
  return isPlainAction(name) && !/^(?:false|no|0)$|^\d{4}-\d\d/i.test(value);
}

/** The part of a request that suggests a write, if any does. */
export function writeNameIn(path: string, operation: string, fields: readonly Field[]): string | undefined {
  const parameter = fields.find((field) => field.location === "query" && isActionParameter(field));
  return (
    actionInPath(decodeEscapes(path)) ??
    actionInPath(operation.split(" ").at(-1) ?? "") ??
    (parameter && [parameter.name, plainValueOf(parameter)].filter(Boolean).join("="))
  );
}
