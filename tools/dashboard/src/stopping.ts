// A stop sent to some vehicles, and the proof from each that it has stopped.
import type { Reply } from "./api";
import type { Vehicle } from "./vehicle";

const OVERDUE_MS = 1500;

export interface Outcome {
  kind: "confirmed" | "waiting" | "failed";
  text: string;
}

const failed = (text: string): Outcome => ({ kind: "failed", text });

export class Stopping {
  private reply: Reply | undefined;
  private repliedAt = 0;
  private confirmed = false;

  constructor(
    readonly vehicle: Vehicle,
    private readonly sentAt: number,
  ) {}

  takeReply(reply: Reply, now: number): void {
    this.reply = reply;
    this.repliedAt = now;
  }

  /** A reply says only that the gateway heard. Confirmation takes a later state that is at rest. */
  outcome(now: number): Outcome {
    const { reply, vehicle } = this;
    if (!reply || reply.error === "no_answer") {
      if (vehicle.online === false) return failed("offline");
      return reply || now - this.sentAt > OVERDUE_MS ? failed("no answer") : { kind: "waiting", text: "sent" };
    }
    if (!reply.ok) return failed(reply.message ?? "refused");
    const heardSince = vehicle.isLive(now) && vehicle.receivedAt > this.repliedAt;
    this.confirmed ||= heardSince && vehicle.isAtRest() === true;
    if (reply.cannot_stop?.length) {
      return failed(`${this.confirmed ? "at rest, but " : ""}cannot stop ${reply.cannot_stop.join(", ")}`);
    }
    if (this.confirmed) return { kind: "confirmed", text: "at rest" };
    if (!vehicle.isLive(now) || vehicle.isAtRest() === undefined) return failed("acknowledged, but its speed is unknown");
    return now - this.repliedAt > OVERDUE_MS + vehicle.stateLife
      ? failed("acknowledged, but still moving")
      : { kind: "waiting", text: "stopping" };
  }
}
