import { shorten } from "../../util/text.js";
import { type Entry, labelOf } from "../har/entry.js";
import type { RequestMeaning, Traffic } from "./traffic.js";

/** That of its entry, or for a message that of its socket with its index, as in `site.har#3:0`. */
export type StepId = string;

/** Something that the client did, which may have caused what followed: a request, or a message on a socket. */
export interface Step {
  readonly id: StepId;
  readonly time: number;
  /** When its response had come. */
  readonly end: number;
  /** A request. Without one it is a message, whose effect may show on any host. */
  readonly entry?: Entry;
  describe(): string;
  /** Its own text, which its effects may repeat. */
  text(): string;
}

/** A request in a few words, with what tells it from others on its path. */
export function describeRequest(
  { method, address }: Pick<Entry, "method" | "address">,
  { name }: RequestMeaning,
): string {
  return `${method} ${shorten(address.path + (name ? "" : address.search), 200)}${name && ` [${shorten(name, 80)}]`}`;
}

export class RequestStep implements Step {
  constructor(
    readonly entry: Entry,
    readonly time: number,
    private readonly traffic: Traffic,
  ) {}

  get id(): StepId {
    return this.entry.id;
  }

  get end(): number {
    return this.time + this.entry.duration;
  }

  text(): string {
    const { address, requestBodies } = this.entry;
    return `${address.path} ${address.search} ${requestBodies[0]?.toString("utf8", 0, 10_000) ?? ""}`;
  }

  describe(): string {
    return `${describeRequest(this.entry, this.traffic.meaningOf(this.entry))} (${labelOf(this.entry)})`;
  }
}

export function isRequest(step: Step): step is RequestStep {
  return step instanceof RequestStep;
}
