// The only way that views make elements. Strings become text nodes; nothing is parsed as HTML.

type Child = Node | string | null | undefined | false;
type Attributes = Record<string, string | number | boolean | null | undefined>;

export interface View {
  element: HTMLElement;
  /** Called ten times a second, with performance.now(). */
  update(now: number): void;
  close?(): void;
}

function fill<T extends Element>(element: T, attributes: Attributes, children: Child[]): T {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value !== null && value !== undefined) {
      element.setAttribute(name, value === true ? "" : String(value));
    }
  }
  for (const child of children) if (child) element.append(child);
  return element;
}

export function el<K extends keyof HTMLElementTagNameMap>(tag: K, attributes: Attributes = {}, ...children: Child[]) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg<K extends keyof SVGElementTagNameMap>(tag: K, attributes: Attributes = {}, ...children: Child[]) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Leaves an unchanged element alone, which spares the layout, a selection and a screen reader. */
export function show(element: Element, text: string, tone?: string): void {
  if (element.textContent !== text) element.textContent = text;
  if (tone !== undefined) set(element, "data-tone", tone);
}

export function set(element: Element, attribute: string, value: string): void {
  if (element.getAttribute(attribute) !== value) element.setAttribute(attribute, value);
}

export function button(label: string, act: () => void, attributes: Attributes = {}): HTMLButtonElement {
  const element = el("button", { type: "button", ...attributes }, label);
  element.addEventListener("click", act);
  return element;
}

/** Acts as it goes down. A second finger makes no click while the first is on the joystick. */
export function stopButton(label: string, kind: "stop" | "estop", act: () => void): HTMLButtonElement {
  const element = el("button", { type: "button", class: kind }, label);
  element.addEventListener("pointerdown", (event) => event.button === 0 && act());
  element.addEventListener("click", (event) => event.detail === 0 && act());
  return element;
}

export function form(attributes: Attributes, submit: () => void, ...children: Child[]): HTMLFormElement {
  const element = el("form", attributes, ...children);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    submit();
  });
  return element;
}

export function card(title: string, tools: Child, ...children: Child[]): HTMLElement {
  return el("section", { class: "card", "aria-label": title }, el("header", {}, el("h2", {}, title), tools), ...children);
}

export function table(name: string, headings: string[], body: HTMLElement): HTMLElement {
  const head = el("tr", {}, ...headings.map((heading) => el("th", { scope: "col" }, heading)));
  return el("table", { class: name }, el("thead", {}, head), body);
}

export function figures(tiles: { label: string; value: HTMLElement }[]): HTMLElement {
  return el("dl", { class: "figures" }, ...tiles.map(({ label, value }) => el("div", { class: "card" }, el("dt", {}, label), value)));
}

/** Takes the focus, so that the keyboard can scroll it. */
export function scroller(content: HTMLElement): HTMLElement {
  return el("div", { class: "scroll", tabindex: 0 }, content);
}

export function logEntry(time: string, ...children: Child[]): HTMLElement {
  return el("li", {}, el("time", {}, time), el("div", {}, ...children));
}
