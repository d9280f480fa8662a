// A stop sent to some vehicles, and the proof from each that it has stopped.
import type { Reply } from "./api";
import type { Vehicle } from "./vehicle";

const OVERDUE_MS = 1500;

export interface Outcome {
  kind: "confirmed" | "waiting" | "failed";
  /** For one that has confirmed: what the confirmation does not cover, if anything. */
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
    // A device that never had a stop command is a caveat. As a failure it would hide real ones.
    const stopless = Object.entries(vehicle.describe?.devices ?? {}).flatMap(([name, { can_stop }]) => (can_stop ? [] : [name]));
    const unreached = reply.cannot_stop?.filter((name) => !stopless.includes(name)) ?? [];
    if (unreached.length) return failed(`cannot reach ${unreached.join(", ")}`);
    if (this.confirmed) {
      const caveats = [
        vehicle.describe?.vehicle.drive === null && "no speed to check",
        stopless.length > 0 && `no stop command for ${stopless.join(", ")}`,
      ];
      return { kind: "confirmed", text: caveats.filter(Boolean).join("; ") };
    }
    if (!vehicle.isLive(now) || vehicle.isAtRest() === undefined) return failed("acknowledged, but its speed is unknown");
    return now - this.repliedAt > OVERDUE_MS + vehicle.stateLife
      ? failed("acknowledged, but still moving")
      : { kind: "waiting", text: "stopping" };
  }
}
