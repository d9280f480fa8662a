// Inputs for points and action parameters, made from their descriptions.
import type { Parameter, Quantity } from "../api";
import { button, el } from "../dom";
import { range } from "../words";

export interface Field {
  element: HTMLElement;
  value(): unknown;
}

function choice(name: string, options: [string, number | boolean][], chosen: unknown): Field {
  const element = el(
    "select", { required: true, "aria-label": name }, el("option", { value: "" }, "choose…"),
    ...options.map(([label, value], index) => el("option", { value: index, selected: chosen === value || chosen === label }, label)),
  );
  return { element, value: () => options[Number(element.value)]?.[1] };
}

export function field(name: string, quantity: Quantity): Field {
  if (quantity.enum) return choice(name, Object.entries(quantity.enum), quantity.default);
  if (quantity.type === "bool") return choice(name, [["false", false], ["true", true]], quantity.default);
  const common = { "aria-label": name, required: true, value: quantity.default, autocomplete: "off" };
  if (quantity.type === "string") {
    const element = el("input", common);
    return { element, value: () => element.value };
  }
  // A larger integer would be rounded on its way, and another value written than was typed.
  const exact = quantity.type.startsWith("float") ? Number.MAX_VALUE : Number.MAX_SAFE_INTEGER;
  const element = el("input", {
    ...common,
    type: "number",
    step: "any",
    min: Math.max(quantity.min ?? -exact, -exact),
    max: Math.min(quantity.max ?? exact, exact),
  });
  return { element, value: () => element.valueAsNumber };
}

/** One labelled field for each parameter; its value is an object of theirs. */
export function fields(parameters: Record<string, Parameter>): Field {
  const each = Object.entries(parameters).map(([name, parameter]) => {
    const input = parameter.fields ? list(name, parameter, parameter.fields) : field(name, parameter);
    const title = el("span", { title: parameter.description }, name, " ", el("small", {}, parameter.enum ? "" : range(parameter)));
    return { name, input, element: el(parameter.fields ? "div" : "label", {}, title, input.element) };
  });
  return {
    element: el("div", { class: "fields" }, ...each.map(({ element }) => element)),
    value: () => Object.fromEntries(each.map(({ name, input }) => [name, input.value()])),
  };
}

function list(name: string, { min, max }: Parameter, columns: Record<string, Quantity>): Field {
  const rows: Field[] = [];
  const body = el("div", { role: "group", "aria-label": name });
  const add = () => {
    if (rows.length >= (max ?? Infinity)) return;
    const row = fields(columns);
    rows.push(row);
    body.append(row.element);
  };
  const remove = () => rows.length > (min ?? 0) && rows.pop()?.element.remove();
  add();
  return {
    element: el("div", { class: "list" }, body, button("Add row", add), " ", button("Remove row", remove)),
    value: () => rows.map((row) => row.value()),
  };
}
