// One login: sorts what arrives into vehicles, and matches commands with their replies.
import * as api from "./api";
import { Broker, type Link, type Listener, randomHex } from "./broker";
import type { Settings } from "./settings";
import { Stopping, type Verb } from "./stopping";
import { Vehicle } from "./vehicle";

const REPLY_TIMEOUT_MS = 15_000;
const STOP_CHECK_MS = 50;
const STAMPED = ["drive", "reset", "write", "action"];
const byId = new Intl.Collator("en", { numeric: true });

export interface Sending {
  qos?: 0 | 1;
  timeoutMs?: number;
  /** Sent even without live data, with a stamp that is sure to be stale. */
  evenStale?: boolean;
}

/** A refusal that is the page's own; its `error` is none of the gateway's. */
function failure(error: "not_sent" | "no_answer", message: string): api.Reply {
  return { id: null, ok: false, error, message };
}

export class Fleet implements Listener {
  readonly broker: Broker;
  /** Unique to this tab, so that two operators of one name are still two drivers. */
  readonly source: string;
  readonly vehicles = new Map<string, Vehicle>();
  private order: Vehicle[] | undefined;
  private readonly pending = new Map<string, { vehicle: Vehicle; settle: (reply: api.Reply) => void }>();
  private commands = 0;
  /** The latest of each kind. They go on when their report is closed. */
  private readonly stoppings = new Map<Vehicle, Map<Verb, Stopping>>();

  constructor(readonly settings: Settings) {
    this.source = `${settings.operator}:${randomHex(3)}`;
    this.broker = new Broker(settings, this);
    this.broker.subscribe(this.topics("+", "status", "describe", "state", "events", "reply"));
  }

  sorted(): Vehicle[] {
    return (this.order ??= [...this.vehicles.values()].sort((a, b) => byId.compare(a.id, b.id)));
  }

  /** Hears a vehicle's devices and metrics until the returned function is called. */
  watch(vehicle: Vehicle): () => void {
    const topics = this.topics(vehicle.id, "devices/+", "metrics");
    this.broker.subscribe(topics);
    return () => this.broker.unsubscribe(topics);
  }

  /** Sends now or never. Every failure comes back as a reply. */
  command(vehicle: Vehicle, verb: string, fields: object = {}, sending: Sending = {}): Promise<api.Reply> {
    const id = `${this.source.slice(-6)}-${++this.commands}`;
    const stamped = STAMPED.includes(verb);
    const tick = stamped ? vehicle.stamp(performance.now()) : undefined;
    const blind = stamped && tick === undefined;
    if (blind && !sending.evenStale) {
      return Promise.resolve(failure("not_sent", "Not sent: there is no live data from this vehicle."));
    }
    return new Promise((resolve) => {
      const settle = (reply: api.Reply) => {
        clearTimeout(timer);
        this.pending.delete(id);
        resolve(reply);
      };
      const timer = setTimeout(
        () => settle(failure("no_answer", "No answer. The command may or may not have run.")),
        sending.timeoutMs ?? REPLY_TIMEOUT_MS,
      );
      this.pending.set(id, { vehicle, settle });
      const sent = this.broker.publish(
        `${this.settings.prefix}/${vehicle.id}/cmd/${verb}`,
        JSON.stringify({ ...fields, id, source: this.source, ...(blind ? { ts: 0 } : { tick }) }),
        sending.qos ?? 1,
        (why) => settle(failure("not_sent", `The broker refused the command (${why.replace("Publish error: ", "")}).`)),
      );
      if (!sent) settle(failure("not_sent", "Not sent: there is no connection to the broker."));
    });
  }

  /** Sends a stop to each, and repeats it for a while until that vehicle's state shows it. */
  stop(vehicles: Vehicle[], verb: Verb): Stopping[] {
    const stoppings = vehicles.map((vehicle) => {
      const stopping = new Stopping(vehicle, verb, performance.now());
      const own = this.stoppings.get(vehicle) ?? new Map<Verb, Stopping>();
      own.get(verb)?.abandon();
      this.stoppings.set(vehicle, own.set(verb, stopping));
      return stopping;
    });
    const sendDue = (qos: 0 | 1) => {
      for (const stopping of stoppings.filter((each) => each.takeCopy(performance.now()))) {
        void this.command(stopping.vehicle, verb, {}, { qos }).then((reply) => stopping.takeReply(reply));
      }
    };
    // Some brokers disconnect a client that has more than a few QoS 1 messages in flight.
    sendDue(vehicles.length > 1 ? 0 : 1);
    const timer = setInterval(() => {
      // At most once, so that nothing on the way keeps a repeat for later.
      sendDue(0);
      if (!stoppings.some((each) => each.isUnderWay(performance.now()))) clearInterval(timer);
    }, STOP_CHECK_MS);
    return stoppings;
  }

  isStopping(vehicle: Vehicle): boolean {
    return this.stoppingsOf(vehicle).some((each) => each.isUnderWay(performance.now()));
  }

  onLink(link: Link): void {
    if (link === "connected") return;
    for (const own of this.stoppings.values()) own.forEach((stopping) => stopping.abandon());
    for (const vehicle of this.vehicles.values()) vehicle.loseContact();
    for (const { settle } of this.pending.values()) {
      settle(failure("no_answer", "The connection was lost. The command may or may not have run."));
    }
  }

  onMessage(topic: string, payload: string, retained: boolean): void {
    const [id = "", kind = "", device = ""] = topic.slice(this.settings.prefix.length + 1).split("/");
    const announces = kind === "status" || kind === "describe";
    // Whatever else is retained is a recording, and must not pass for the present.
    if (!id || (retained && !announces)) return;
    if (!payload) {
      if (kind === "status" && this.vehicles.delete(id)) this.order = undefined;
      return;
    }
    const vehicle = this.vehicles.get(id) ?? new Vehicle(id);
    try {
      this.take(vehicle, kind, device, payload);
    } catch (error) {
      vehicle.unreadable = `Ignored an unreadable ${kind} message: ${error instanceof Error ? error.message : ""}`;
      return;
    }
    if (!this.vehicles.has(id)) {
      this.vehicles.set(id, vehicle);
      this.order = undefined;
    }
  }

  private take(vehicle: Vehicle, kind: string, device: string, payload: string): void {
    const at = performance.now();
    switch (kind) {
      case "state":
        return this.takeState(vehicle, api.parse(api.State, payload), at);
      case "status":
        return vehicle.takeStatus(api.parse(api.Status, payload).online);
      case "events":
        return vehicle.takeEvent(api.parse(api.Event, payload));
      case "reply":
        return this.takeReply(vehicle, api.parse(api.Reply, payload));
      case "devices":
        vehicle.readings.set(device, { at, body: api.parse(api.Readings, payload) });
        return;
      case "metrics":
        vehicle.metrics = { at, body: api.parse(api.Metrics, payload) };
        return;
      case "describe": {
        // Views are rebuilt when this object changes, which would lose what is being typed.
        const describe = api.parse(api.Describe, payload);
        if (JSON.stringify(describe) !== JSON.stringify(vehicle.describe)) vehicle.describe = describe;
      }
    }
  }

  private stoppingsOf(vehicle: Vehicle): Stopping[] {
    return [...(this.stoppings.get(vehicle)?.values() ?? [])];
  }

  private takeState(vehicle: Vehicle, state: api.State, at: number): void {
    vehicle.takeState(state, at);
    for (const stopping of this.stoppingsOf(vehicle)) stopping.takeState(state);
  }

  private takeReply(vehicle: Vehicle, reply: api.Reply): void {
    const waiting = this.pending.get(reply.id ?? "");
    if (waiting?.vehicle === vehicle) waiting.settle(reply);
  }

  private topics(id: string, ...kinds: string[]): string[] {
    return kinds.map((kind) => `${this.settings.prefix}/${id}/${kind}`);
  }
}
