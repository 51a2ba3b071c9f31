import { dataOf, isData, tryJson } from "../../../util/data.js";
import type { Batch, CallResponse } from "../protocol.js";

// tRPC's streamed batches. The first line has a value for each call; a value is its data, followed by references
// [key, type, chunk] to later lines, each of which is [chunk, status, value]. superjson wraps each line in {json}.

interface Line {
  readonly content: unknown;
  with(content: unknown): string;
}

function linesOf(body: string): Line[] {
  return body
    .split("\n")
    .filter(Boolean)
    .map((text) => {
      const parsed = tryJson(text);
      const isWrapped = isData(parsed) && "json" in parsed;
      return {
        content: isWrapped ? parsed.json : parsed,
        with: (content) => `${JSON.stringify(isWrapped ? { ...parsed, json: content } : content)}\n`,
      };
    });
}

function renumbered(value: unknown, renumber: (chunk: unknown) => number): unknown {
  if (!Array.isArray(value)) return value;
  return value.map((reference: unknown, index) =>
    index && Array.isArray(reference) ? reference.with(2, renumber(reference[2])) : reference,
  );
}

/** One call's value, and the lines that it leads to, with their chunks numbered from `first`. */
function callIn(
  lines: readonly Line[],
  index: number,
  first: number,
): { value: unknown; rest: string; chunks: number } {
  const numbers = new Map<unknown, number>();
  const renumber = (chunk: unknown): number => numbers.getOrInsertComputed(chunk, () => first + numbers.size);
  const value = renumbered(dataOf(lines[0]?.content)[index], renumber);
  const rest = lines.slice(1).map((line) => {
    const [chunk, status, ...values] = Array.isArray(line.content) ? (line.content as unknown[]) : [];
    return numbers.has(chunk)
      ? line.with([renumber(chunk), status, ...values.map((one) => renumbered(one, renumber))])
      : "";
  });
  return { value, rest: rest.join(""), chunks: numbers.size };
}

export function asLines(plainFailure: (message: string) => CallResponse): Omit<Batch, "calls"> {
  return {
    part({ body }, index) {
      const lines = linesOf(body);
      const { value, rest } = callIn(lines, index, 0);
      return value === undefined ? undefined : { status: 200, body: lines[0]?.with({ 0: value }) + rest };
    },
    join(responses) {
      const parts = responses.map(({ body }) => linesOf(body));
      let chunks = 0;
      const calls = parts.map((lines) => {
        const call = callIn(lines, 0, chunks);
        chunks += call.chunks;
        return call;
      });
      const model = parts[responses.findIndex(({ status }) => status === 200)] ?? parts[0];
      return {
        status: 200,
        body: model?.[0]?.with({ ...calls.map(({ value }) => value) }) + calls.map(({ rest }) => rest).join(""),
      };
    },
    failure: (message) => ({ status: 404, body: JSON.stringify({ 0: [[tryJson(plainFailure(message).body)]] }) }),
  };
}
