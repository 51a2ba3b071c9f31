import type { ExchangeDetail } from "../../core/util/listings.js";
import { call } from "./api.js";
import { type Child, element, section } from "./dom.js";
import { field, form, textArea } from "./form.js";
import { formatBody } from "./format.js";

/** The server leaves these out when it sends a request again that got a 304. */
const isCacheCondition = (name: string): boolean => /^if-(?:none-match|modified-since)$/.test(name);

export function resendEditor({ id, method, url, status, request }: ExchangeDetail): Child {
  if (status === 101) return undefined;
  const { pathname, search } = new URL(url);
  const before = request.headers.filter(
    ([name]) => !/^(?:host|content-length)$/.test(name) && !(status === 304 && isCacheCondition(name)),
  );
  const [methodInput, target] = [element("input", { value: method }), element("input", { value: pathname + search })];
  const headers = textArea(before.map((header) => header.join(": ")).join("\n"));
  const body = textArea(request.encoding === "utf8" ? (request.body ?? "") : "");
  const original = body.value;
  async function send(): Promise<Child[]> {
    const lines = headers.value
      .split("\n")
      .filter((line) => line.trim())
      .map((line) => line.split(/: ?(.*)/, 2));
    const [path, query = ""] = target.value.split(/\?(.*)/s);
    const changes = {
      method: methodInput.value,
      path,
      query,
      headers: Object.fromEntries([...before.map(([name]) => [name, null]), ...lines]),
      body: body.value === original ? undefined : body.value,
    };
    const sent = await call<ExchangeDetail>(`requests/${id}/resend`, "POST", changes);
    return [
      element("p", {}, `${sent.status} ${sent.source}  ${sent.why ?? ""}`),
      sent.response.encoding === "utf8" && element("pre", {}, formatBody(sent.response.body ?? "").slice(0, 20_000)),
    ];
  }
  return section(
    "Send it again",
    false,
    form(
      { Send: send },
      field("Method", methodInput),
      field("Path and query", target),
      field("Headers", headers),
      field("Request's body", body),
    ),
  );
}
