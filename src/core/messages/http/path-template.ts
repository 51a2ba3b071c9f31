/** A path with some steps left open, as `/notes/:id` has. */
export interface PathTemplate {
  /** Undefined for an open step. The first is the empty one before the first slash. */
  readonly steps: readonly (string | undefined)[];
}

/** `names` has the name of each open step, at that step's index. */
export function parsePathTemplate(text: string): PathTemplate & { readonly names: readonly (string | undefined)[] } {
  const steps = text.split("/");
  return {
    steps: steps.map((step) => (step[0] === ":" ? undefined : step)),
    names: steps.map((step) => (step[0] === ":" ? step.slice(1) : undefined)),
  };
}

/** An open step takes anything but an empty one. */
export function fitsTemplate({ steps }: PathTemplate, given: readonly string[]): boolean {
  return (
    steps.length === given.length &&
    steps.every((step, index) => (step === undefined ? given[index] !== "" : step === given[index]))
  );
}

/** Whether a path has the template's steps up to the first open one. */
export function beginsLike({ steps }: PathTemplate, given: readonly string[]): boolean {
  const open = steps.indexOf(undefined);
  return steps.slice(0, open < 0 ? undefined : open).every((step, index) => !step || step === given[index]);
}
