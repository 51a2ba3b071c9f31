/** How good a response an entry gives. A lower grade always beats a higher one. */
export const GRADE = { whole: 0, flawed: 1, lost: 2, failed: 3, skipped: 4 } as const;

interface Kind {
  readonly grade: number;
  /** Completes "3 entries …". */
  readonly summary: string;
  readonly remedy: string;
}

export const PROBLEMS = {
  "cut-short": {
    grade: GRADE.flawed,
    summary: "with a body that is cut short",
    remedy:
      "Firefox stops at 1 MiB: in about:config, set devtools.netmonitor.responseBodyLimit, or in newer ones bodyLimit, to 0, and export again.",
  },
  "no-messages": {
    grade: GRADE.flawed,
    summary: "with none of a WebSocket's messages",
    remedy: "Firefox and Safari export none: use Chrome, or record with --record.",
  },
  "status-only": { grade: GRADE.flawed, summary: "replayed without their body", remedy: "" },
  aborted: { grade: GRADE.flawed, summary: "cancelled after the response began", remedy: "" },
  "browser-redirect": { grade: GRADE.flawed, summary: "that the browser redirected by itself", remedy: "" },
  piece: { grade: GRADE.flawed, summary: "with only a range of the body", remedy: "" },
  "no-body": {
    grade: GRADE.lost,
    summary: "recorded without a body",
    remedy:
      'Tick "Disable cache" in the Network panel, reload, and export with content. If the page moved on right after the request, record with --record.',
  },
  "traced-script": {
    grade: GRADE.lost,
    summary: "with a script that Playwright left out of its trace",
    remedy: "Take the code from your own build with --app, or record with recordHar.",
  },
  "broken-body": {
    grade: GRADE.lost,
    summary: "with a body that can't be read",
    remedy: "Keep a HAR's attachments beside it. Under --record it is asked for again.",
  },
  "dead-redirect": {
    grade: GRADE.lost,
    summary: "with a redirect that leads nowhere",
    remedy: "Record with extensions off.",
  },
  unfinished: {
    grade: GRADE.lost,
    summary: "whose body was streamed, unread or still to come",
    remedy: "A long poll like that stays open. For anything else, record with --record.",
  },
  failed: {
    grade: GRADE.failed,
    summary: "that failed when recorded",
    remedy:
      "That does no harm if the page cancelled the request. Otherwise record with ad blockers off, and let the page finish loading.",
  },
  "not-json": { grade: GRADE.skipped, summary: "that can't be read", remedy: "Export the HAR again." },
  "no-url": { grade: GRADE.skipped, summary: "with no valid URL", remedy: "Export the HAR again." },
  "not-http": { grade: GRADE.skipped, summary: "that never went to a server", remedy: "" },
} satisfies Record<string, Kind>;

export interface Problem {
  readonly kind: keyof typeof PROBLEMS;
  readonly detail: string;
  /** Set if the browser reported an error, such as that the request was cancelled. */
  readonly hasError?: boolean;
}
