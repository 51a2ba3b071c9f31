// One client talks to a replay and to a fresh copy of the back end, step for step. The copy says what is right.

import http from "node:http";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { createReplayServer } from "../../../dist/index.js";
import { ask } from "../../support/client.js";
import { folderWith } from "../../support/files.js";
import { har, json } from "../../support/har.js";
import { listening } from "../../support/servers.js";
import { at } from "../../support/timeline.js";
import { until } from "../../support/until.js";
import { NAMES } from "./back-ends.js";

export const SITE = "https://app.twin.test";

export class Twin {
  #app;
  #agent = new http.Agent({ keepAlive: true });

  static async start(t, backEnd) {
    const twin = Object.assign(new Twin(), { backEnd, names: NAMES });
    twin.port = (
      await listening(
        t,
        http.createServer((request, response) => twin.#app(request, response)),
      )
    ).port;
    return twin;
  }

  #requestFor(step) {
    const { path, ...request } = step.request ?? this.backEnd.request(step, this.names);
    return [path, { ...request, headers: { cookie: `${this.names.cookie}=a1b2c3d4e5f6` }, agent: this.#agent }];
  }

  /** The entries that a browser would save of these steps, without their times. */
  async record(steps) {
    this.#app = this.backEnd.app(this.names);
    const entries = [];
    for (const step of steps) {
      const [path, request] = this.#requestFor(step);
      const response = await ask(this.port, path, request);
      const options = { status: response.status, post: request.body, sent: request.headers };
      entries.push(json(`${request.method ?? "GET"} ${SITE}${path}`, response.json(), options));
    }
    return entries;
  }

  async #responsesAt(port, steps) {
    const responses = [];
    for (const step of steps) {
      const { status, text } = await ask(port, ...this.#requestFor(step));
      responses.push(`${status} ${text}`);
    }
    return responses;
  }

  /** What a fresh copy responds. */
  responsesTo(steps) {
    this.#app = this.backEnd.app(this.names);
    return this.#responsesAt(this.port, steps);
  }

  /** Two runs of the steps through a recorder. Between them, `probes` go straight to the back end, to show its state. */
  async recordTwice(steps, probes) {
    const app = this.backEnd.app(this.names);
    const record = join(folderWith(), "api.har");
    const run = async () => {
      let calls = 0;
      this.#app = (request, response) => {
        calls++;
        app(request, response);
      };
      const server = await createReplayServer({
        record,
        proxy: `http://127.0.0.1:${this.port}`,
        port: 0,
        watch: false,
      });
      const responses = await this.#responsesAt(Number(new URL(server.url).port), steps).finally(() => server.close());
      return { responses, calls };
    };
    return { first: await run(), state: await this.#responsesAt(this.port, probes), second: await run() };
  }

  /** For each step, how the replay's response compares. A step with a `request` of its own goes only to the replay. */
  async play(entries, steps) {
    this.#app = this.backEnd.app(this.names);
    const server = await createReplayServer({ har: har(entries), origin: SITE, port: 0, watch: false });
    const port = Number(new URL(server.url).port);
    const results = [];
    try {
      for (const step of steps) {
        const request = this.#requestFor(step);
        const got = await this.#unlessHeld(port, ask(port, ...request));
        if (step.request && got) continue;
        const right = step.request ? got : await ask(this.port, ...request);
        results.push({ step, got, right, outcome: outcomeOf(got, right) });
      }
    } finally {
      await server.close();
    }
    return results;
  }

  /** Undefined if the server says that it is holding the request. */
  async #unlessHeld(port, pending) {
    const { response } = await until("a response, or for the server to say that it holds one", async () => {
      let timer;
      const slow = new Promise((resolve) => {
        timer = setTimeout(resolve, 100);
      });
      const response = await Promise.race([pending, slow]).finally(() => clearTimeout(timer));
      return (response || (await ask(port, "/__replay/held")).json().length) && { response };
    });
    if (!response) pending.catch(() => {});
    return response;
  }
}

function outcomeOf(got, right) {
  if (!got) return "hung";
  if (got.source !== "har") return "flagged";
  return got.status === right.status && isDeepStrictEqual(got.json(), right.json()) ? "right" : "wrong";
}

/** Gives entries the times of a person's clicks and of a page's own bursts. */
export function timed(entries, { pick }) {
  let seconds = 0;
  return entries.map((entry) => {
    seconds += pick([0.03, 0.05, 0.4, 2]);
    return at(seconds, entry, 0.02);
  });
}

/** The steps that went another way than `expected`, in words. */
export function departures(results, expected = () => "right") {
  return results.flatMap(({ step, outcome, got }, index) =>
    outcome === expected(index)
      ? []
      : `step ${index} ${JSON.stringify(step)}: ${outcome} ${got?.headers["x-server-replay-why"] ?? ""}`,
  );
}
