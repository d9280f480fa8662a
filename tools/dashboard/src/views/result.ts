// Shows how a command ended. A second press while one is on its way does nothing.
import type { Reply } from "../api";
import { el, show } from "../dom";
import { refusal } from "../words";

export class Result {
  readonly element = el("p", { class: "result", role: "status" });
  private waiting = false;

  async of(command: () => Promise<Reply>, success: string): Promise<Reply | undefined> {
    if (this.waiting) return undefined;
    this.waiting = true;
    show(this.element, "Sending…", "plain");
    const reply = await command();
    this.waiting = false;
    show(this.element, reply.ok ? success : refusal(reply), reply.ok ? "good" : "bad");
    return reply;
  }

  clear(): void {
    show(this.element, "");
  }
}
