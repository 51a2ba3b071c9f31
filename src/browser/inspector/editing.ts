import type { ChangesListing, ChangeTarget, Draft, SaveListing } from "../../core/util/listings.js";
import { call } from "./api.js";
import { loadChanges } from "./changes.js";
import { type Child, element } from "./dom.js";
import { field, form, textArea } from "./form.js";
import { formatBody } from "./format.js";

type Change = { status?: number; headers?: Record<string, string> | undefined; body?: string | undefined };
type Rule = { when?: unknown; respond?: Change; response?: Change };

export interface EditorOptions {
  /** Whether nothing has a response for the request yet. */
  readonly isNew: boolean;
  /** The text to select in the body. */
  readonly found?: string;
}

function describeSave({ file, isNew, config, additions }: SaveListing): Child[] {
  return [
    element(
      "p",
      {},
      `Save ${isNew ? "writes" : "replaces"} `,
      element("code", {}, file),
      additions.length ? `, and adds this to ${config}:` : ".",
    ),
    additions.length > 0 && element("pre", { className: "additions" }, additions.join("\n")),
  ];
}

/** The editor lays JSON out with spaces of its own, and a body may spell a character as an escape. */
function patternFor(text: string): RegExp {
  const spellings = text
    .replace(/\s/g, "")
    .split("")
    .map((character) => {
      const code = character.charCodeAt(0).toString(16).padStart(4, "0");
      return `(?:\\\\?\\u${code}|\\\\u${code})`;
    });
  return new RegExp(spellings.join("\\s*"), "i");
}

function select(area: HTMLTextAreaElement, text: string): void {
  const found = patternFor(text).exec(area.value);
  if (!found) return;
  const start = found.index;
  area.setSelectionRange(start, start);
  // A browser scrolls to the caret, but not to a selection.
  area.focus();
  area.setSelectionRange(start, start + found[0].length);
}

/** Apply tries a change out, with a rule in the server's memory. Save writes it to the overrides folder. */
function editorFor(
  target: ChangeTarget,
  draft: Draft,
  rules: Rule[],
  state: ChangesListing,
  { isNew }: EditorOptions,
): HTMLElement {
  const { when } = draft;
  let { version } = draft;
  const isOwn = (rule: Rule): boolean => JSON.stringify(rule.when) === JSON.stringify(when);
  const earlier = rules.find(isOwn);
  const tried = earlier?.respond ?? earlier?.response;
  const status = element("input", {
    type: "number",
    min: "200",
    max: "599",
    value: String(tried?.status ?? draft.status),
  });
  const body = textArea(formatBody(draft.body ?? ""));
  let unchanged = body.value;
  body.value = tried?.body ?? unchanged;
  const isJson = draft.mimeType.endsWith("json") && /^\s*[[{]/.test(unchanged);
  const plan = element("div", { className: "plan" });
  const inPage = state.reloadsPages
    ? "Open pages have reloaded."
    : "Reload the page to see it, or start with --live-reload to have that done for you.";

  function change(): { status: number; body: string | undefined } {
    try {
      if (isJson && body.value) JSON.parse(body.value);
    } catch (error) {
      throw new Error(`The body is not valid JSON (${(error as Error).message}). Nothing was changed.`);
    }
    return { status: Number(status.value), body: body.value === unchanged ? undefined : body.value };
  }

  async function apply(): Promise<Child[]> {
    const headers = { "content-type": draft.mimeType || "text/plain" };
    const rule =
      isNew || earlier?.respond
        ? { when, respond: { ...change(), headers, body: body.value } }
        : { when, response: change() };
    await call("rules", "PUT", [...(await call<Rule[]>("rules")).filter((other) => !isOwn(other)), rule]);
    await loadChanges();
    return [
      element(
        "p",
        {},
        `It holds until you undo it or the server stops. ${inPage} This is the rule, for "rules" in the config:`,
      ),
      element("pre", {}, JSON.stringify(rule, null, 2)),
    ];
  }

  async function showPlan(): Promise<void> {
    const asked = status.value;
    const shown = await call<SaveListing>("changes/save", "POST", {
      ...target,
      status: Number(asked),
      preview: true,
    }).then(describeSave, (error: Error) => [element("p", { className: "faint" }, error.message)]);
    if (asked === status.value) plan.replaceChildren(element("div", {}, ...shown));
  }

  async function save(): Promise<Child[]> {
    const saved = await call<SaveListing>("changes/save", "POST", { ...target, ...change(), version });
    version = saved.version;
    unchanged = body.value;
    await Promise.all([loadChanges(), showPlan()]);
    return [element("p", {}, `Saved ${saved.file}. ${inPage}`)];
  }

  if (state.canSave) {
    status.oninput = showPlan;
    showPlan();
  } else
    plan.append(
      element(
        "p",
        { className: "faint" },
        'To keep a change in a file, open the link that the terminal shows after "Edit".',
      ),
    );
  return form(
    { Save: state.canSave && save, Apply: apply },
    field("Status", status),
    draft.body !== null && field("Response's body", body),
    plan,
  );
}

/** Its content is fetched when it is first opened, since a body may be large. */
export function responseEditor(target: ChangeTarget, options: EditorOptions): HTMLElement {
  const title = options.isNew ? "Create a response" : "Change this response";
  const summary = element("summary", {}, title);
  const section = element("details", { className: "editor" }, summary);
  async function fill(): Promise<void> {
    const query = new URLSearchParams(
      Object.entries(target).flatMap(([name, value]) => (value === null ? [] : [[name, String(value)]])),
    );
    const [draft, rules, state] = await Promise.all([
      call<Draft>(`draft?${query}`),
      call<Rule[]>("rules"),
      call<ChangesListing>("changes"),
    ]);
    section.replaceChildren(summary, editorFor(target, draft, rules, state, options));
    const area = section.querySelector("textarea");
    if (area && options.found) select(area, options.found);
  }
  const show = (): Promise<void> =>
    fill().catch((error: Error) => section.append(element("p", { className: "bad" }, error.message)));
  section.addEventListener("toggle", show, { once: true });
  // After an undo, what it shows is no longer the response.
  section.addEventListener("stale", show);
  section.open = options.found !== undefined;
  return section;
}
