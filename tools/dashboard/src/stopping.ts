// A stop on its way to one vehicle: when to send it again, and what the gateway says of it.
// Speeds play no part. Only `state.stop` confirms a stop, and only for as long as it says so.
import type { Reply, State, Stop } from "./api";
import type { Vehicle } from "./vehicle";
import { isUnsaved, UNSAVED, unconfirmed } from "./words";

const REPEAT_MS = 250;
/** Between copies while the vehicle is stopped anyway. The reply to an e-stop may wait 500 ms for the disk. */
const REPLY_PATIENCE_MS = 1000;
const REPEATING_MS = 5000;
const OVERDUE_MS = 1500;

export type Verb = "stop" | "estop";

export interface Outcome {
  /** `acknowledged` is the most that a gateway without `state.stop` can give. */
  kind: "confirmed" | "acknowledged" | "waiting" | "failed";
  /** For one that has confirmed: what the confirmation does not cover, if anything. */
  text: string;
}

const failed = (text: string): Outcome => ({ kind: "failed", text });

export class Stopping {
  private copies = 0;
  private copiedAt = -Infinity;
  private accepted: Reply | undefined;
  private refusal: Reply | undefined;
  private abandoned = false;
  /** The number that `state.stop` had before ours could have arrived: 0 for none, undefined until a state is live. */
  private before: number | undefined;
  /** The highest that it has had since. */
  private highest = 0;
  private shown = false;
  private wasConfirmed = false;

  constructor(
    readonly vehicle: Vehicle,
    private readonly verb: Verb,
    private readonly begunAt: number,
  ) {
    if (vehicle.state && vehicle.isLive(begunAt)) this.before = vehicle.state.stop?.number ?? 0;
  }

  /** Whether further copies may follow. */
  isUnderWay(now: number): boolean {
    return !this.shown && !this.refusal && !this.abandoned && now - this.begunAt < REPEATING_MS;
  }

  /** True if a copy is to be sent now, and then it counts as sent. Call often while it is under way. */
  takeCopy(now: number): boolean {
    const due = now - this.copiedAt >= (this.isInForce(now) ? REPLY_PATIENCE_MS : REPEAT_MS);
    if (!due || !this.isUnderWay(now)) return false;
    if (this.copies > 0 && this.vehicle.online === false) return false;
    if (this.copies > 0 && !this.accepted && this.isInForce(now) && this.highest > (this.before ?? Infinity)) {
      // Only the replies are lost.
      this.shown = true;
      return false;
    }
    this.copies++;
    this.copiedAt = now;
    return true;
  }

  /** For when the connection is lost: nothing is sent on the next one. */
  abandon(): void {
    this.abandoned = true;
  }

  /** Every copy that arrives gets a number of its own. The first is enough. */
  takeReply(reply: Reply): void {
    if (reply.ok) this.accepted ??= reply;
    else if (reply.error !== "no_answer") this.refusal ??= reply;
    this.compare();
  }

  takeState({ stop }: State): void {
    this.before ??= stop?.number ?? 0;
    this.highest = Math.max(this.highest, stop?.number ?? 0);
    this.compare();
  }

  outcome(now: number): Outcome {
    const { vehicle, accepted } = this;
    const overdue = now - this.begunAt > OVERDUE_MS;
    if (accepted && accepted.stop === undefined) return this.acknowledgement(accepted);
    if (!this.shown) {
      if (this.refusal && !accepted) return failed(this.refusal.message ?? "refused");
      if (vehicle.online === false) return failed("offline");
      if (!overdue && !this.abandoned) return { kind: "waiting", text: "sent" };
      return failed(accepted ? "acknowledged, but its state does not show the stop" : "no answer");
    }
    if (!vehicle.isLive(now)) return failed("acknowledged, but there is no live data");
    const stop = vehicle.state?.stop;
    if (!stop) return failed("it got the stop, which is no longer in force");
    return this.judge(stop, now - this.begunAt > OVERDUE_MS + vehicle.stateLife);
  }

  private compare(): void {
    if (this.accepted && this.highest >= (this.accepted.stop ?? 0)) this.shown = true;
  }

  /** Whoever sent it, a stop as strong as ours holds the vehicle. */
  private isInForce(now: number): boolean {
    const { state } = this.vehicle;
    if (!state?.stop || !this.vehicle.isLive(now)) return false;
    return this.verb === "stop" || state.errors.some(({ name }) => name === "ESTOP");
  }

  private judge(stop: Stop, overdue: boolean): Outcome {
    // A device that never had a stop command is a caveat. As a failure it would hide real ones.
    const stopless = this.stopless();
    const unsaved = isUnsaved(this.vehicle.state) && UNSAVED;
    if (stop.confirmed) {
      this.wasConfirmed = true;
      const caveats = [stopless.length > 0 && `no stop command for ${stopless.join(", ")}`, unsaved];
      return { kind: "confirmed", text: caveats.filter(Boolean).join("; ") };
    }
    const text = [unconfirmed(stop), unsaved].filter(Boolean).join("; ");
    const hopeless = Object.values(stop.unconfirmed).includes("unreachable");
    return { kind: overdue || hopeless || this.wasConfirmed ? "failed" : "waiting", text };
  }

  private acknowledgement({ cannot_stop = [] }: Reply): Outcome {
    const unreached = cannot_stop.filter((name) => !this.stopless().includes(name));
    if (unreached.length) return failed(`cannot reach ${unreached.join(", ")}`);
    return { kind: "acknowledged", text: "this gateway is too old to say whether it has stopped" };
  }

  private stopless(): string[] {
    return Object.entries(this.vehicle.describe?.devices ?? {}).flatMap(([name, { can_stop }]) => (can_stop ? [] : [name]));
  }
}
