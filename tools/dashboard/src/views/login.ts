// The form that asks for the settings.
import { el, form, show, type View } from "../dom";
import { remember, type Settings } from "../settings";

export function loginView(settings: Settings, problem: string, connect: (settings: Settings) => void): View {
  const text = { autocapitalize: "none", spellcheck: "false" };
  const inputs = {
    url: el("input", { ...text, value: settings.url, required: true, pattern: "wss?://[^\\s@]+", title: "ws://host:port/ or wss://host:port/" }),
    username: el("input", { ...text, value: settings.username, autocomplete: "username" }),
    password: el("input", { type: "password", autocomplete: "current-password" }),
    operator: el("input", { ...text, value: settings.operator, required: true, maxlength: 40, pattern: "[^:]+", title: "Without a colon" }),
    prefix: el("input", { ...text, value: settings.prefix, required: true, pattern: "[^+#]*[^+#\\/]", title: "Without +, # or a final /" }),
  };
  const note = el("p", { class: "result", role: "alert" });
  show(note, problem, "bad");
  const label = (name: string, input: HTMLElement) => el("label", {}, name, input);

  function submit(): void {
    const { url, username, password, operator, prefix } = inputs;
    const chosen = { url: url.value, username: username.value, password: password.value, operator: operator.value, prefix: prefix.value };
    remember(chosen);
    connect(chosen);
  }

  const element = form(
    { class: "card login" }, submit, el("h1", { tabindex: -1 }, "Connect to the broker"), note,
    label("User name", inputs.username), label("Password", inputs.password), label("Broker", inputs.url),
    label("Drive as", inputs.operator), el("small", {}, "Others see this name, and a vehicle may give it a priority."),
    label("Topic prefix", inputs.prefix), el("button", { class: "primary" }, "Connect"),
  );
  return { element, update() {} };
}
