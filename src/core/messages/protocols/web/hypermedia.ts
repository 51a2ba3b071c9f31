import { headerFields, type Protocol } from "../protocol.js";

const INERTIA = ["x-inertia", "x-inertia-partial-data", "x-inertia-partial-except"];
const HTMX = ["hx-request", "hx-target"];
const FRAMES = ["turbo-frame", "x-pjax", "x-up-target"];

/** Inertia, htmx, Turbo and the like ask a page's own URL for its data, or for a fragment of it. */
export const hypermedia: Protocol = {
  headers: [...INERTIA, ...HTMX, ...FRAMES],
  read(request) {
    // A boosted link, or a step back in history, wants the whole page.
    const wantsPage = request.headers["hx-boosted"] ?? request.headers["hx-history-restore-request"];
    const choosing = headerFields(request, [...INERTIA, ...(wantsPage ? [] : HTMX), ...FRAMES]);
    if (!choosing.length) return undefined;
    return {
      name: choosing.map(({ name, value }) => (value === "true" ? name : `${name} ${value}`)).join(", "),
      fields: [...request.fields, ...choosing],
    };
  },
};
