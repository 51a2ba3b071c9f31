type Items = { name: string; value: string }[];

/** Runs at the top of the first page that a browser loads from an origin. */
export function storage(given: { localStorage: Items; sessionStorage: Items }): void {
  document.currentScript?.remove();
  for (const kind of ["localStorage", "sessionStorage"] as const)
    for (const { name, value } of given[kind]) window[kind].setItem(name, value);
}
