import { element, span } from "./dom.js";

const ROW_HEIGHT = 26;
const SPARE_ROWS = 10;

export interface ListOptions<Item> {
  /** A heading, and the class of its column. */
  readonly columns: readonly (readonly [string, string?])[];
  cells(item: Item): HTMLElement[];
  onSelect?(item: Item | undefined): void;
  /** Whether to stay at the bottom as rows are added. */
  readonly follows?: boolean;
}

/** A list that draws only the rows in view, and so is as quick with ten thousand as with ten. */
export class List<Item> {
  readonly #view = element("div", { className: "list", role: "listbox", tabIndex: 0 });
  readonly #rows = element("div");
  #items: readonly Item[] = [];
  #selected: Item | undefined;
  #emptyText = "";
  /** Rows are kept while they are in view: a click is lost if its row is replaced between press and release. */
  #drawn = new Map<Item, HTMLElement>();

  constructor(
    private readonly parent: HTMLElement,
    private readonly options: ListOptions<Item>,
  ) {
    const head = element(
      "div",
      { className: "row head" },
      ...options.columns.map(([title, className = ""]) => span(className, title)),
    );
    this.#view.ariaLabel = parent.ariaLabel;
    this.#view.append(this.#rows);
    parent.append(head, this.#view);
    this.#view.addEventListener("scroll", () => this.#draw());
    this.#view.addEventListener("keydown", (event) => this.#onKey(event));
    new ResizeObserver(() => this.#draw()).observe(this.#view);
  }

  show(items: readonly Item[], emptyText: string): void {
    const view = this.#view;
    const isAtEnd = view.scrollTop + view.clientHeight >= view.scrollHeight - ROW_HEIGHT;
    this.#items = items;
    this.#emptyText = emptyText;
    this.#rows.style.height = items.length ? `${items.length * ROW_HEIGHT}px` : "";
    if (this.options.follows && isAtEnd && !this.#selected) view.scrollTop = view.scrollHeight;
    this.#draw();
  }

  select(item: Item | undefined): void {
    this.#selected = item;
    this.#draw();
    this.options.onSelect?.(item);
  }

  focus(): void {
    this.#view.focus();
  }

  #onKey(event: KeyboardEvent): void {
    const view = this.#view;
    const page = Math.floor(view.clientHeight / ROW_HEIGHT);
    const count = this.#items.length;
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: count, Home: -count, Enter: 0 }[
      event.key
    ];
    if (step === undefined || !count) return;
    event.preventDefault();
    const current = this.#items.indexOf(this.#selected as Item);
    const from = current >= 0 ? current : Math.ceil(view.scrollTop / ROW_HEIGHT) - (step === 1 ? 1 : 0);
    const index = Math.max(0, Math.min(count - 1, from + step));
    view.scrollTop = Math.max(
      Math.min(view.scrollTop, index * ROW_HEIGHT),
      (index + 1) * ROW_HEIGHT - view.clientHeight,
    );
    this.select(this.#items[index]);
  }

  #createRow(item: Item): HTMLElement {
    const cells = this.options.cells(item);
    for (const [index, cell] of cells.entries()) cell.className += ` ${this.options.columns[index]?.[1] ?? ""}`;
    return element("div", { className: "row", role: "option", onclick: () => this.select(item) }, ...cells);
  }

  #draw(): void {
    const first = Math.max(0, Math.floor(this.#view.scrollTop / ROW_HEIGHT) - SPARE_ROWS);
    const visible = this.#items.slice(first, first + Math.ceil(this.#view.clientHeight / ROW_HEIGHT) + 2 * SPARE_ROWS);
    this.#drawn = new Map(visible.map((item) => [item, this.#drawn.get(item) ?? this.#createRow(item)]));
    const rows = [...this.#drawn.values()];
    for (const child of [...this.#rows.children]) if (!rows.includes(child as HTMLElement)) child.remove();
    for (const [offset, row] of rows.entries()) {
      const index = first + offset;
      row.id = `${this.parent.id}-${index}`;
      row.style.top = `${index * ROW_HEIGHT}px`;
      row.classList.toggle("odd", index % 2 === 1);
      row.ariaSelected = String(visible[offset] === this.#selected);
      row.ariaPosInSet = String(index + 1);
      row.ariaSetSize = String(this.#items.length);
      if (this.#rows.children[offset] !== row) this.#rows.insertBefore(row, this.#rows.children[offset] ?? null);
    }
    if (!rows.length) this.#rows.append(element("p", { className: "empty" }, this.#emptyText));
    this.#view.setAttribute("aria-activedescendant", this.#drawn.get(this.#selected as Item)?.id ?? "");
  }
}
