// The connection to the broker. MQTT.js would queue and resend across its own reconnects, so it is
// never allowed one: each connection gets a new client, and what the old one held dies with it.
import mqtt, { type MqttClient } from "mqtt";

const RETRY_MS = 1000;
const CONNECT_TIMEOUT_MS = 5000;
const KEEPALIVE_S = 5;
// CONNACK codes of MQTT 3.1.1 and 5.
const WRONG_VERSION = [1, 132];
const WRONG_LOGIN = [4, 5, 134, 135];
const TAKEN_OVER = 142;
// Where an account may connect only once, two pages throw each other out in turn. mosquitto 2.0.11
// does not say so, which leaves only the pattern: every attempt succeeds, and none lasts.
const BRIEF_MS = 4000;
const BRIEF_CONNECTIONS = 3;

export interface Login {
  url: string;
  username: string;
  password: string;
}

export type Link = "idle" | "connecting" | "connected" | "lost" | "refused";

export interface Listener {
  onMessage(topic: string, payload: string, retained: boolean): void;
  onLink(link: Link): void;
}

export function randomHex(bytes: number): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(bytes)), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export class Broker {
  link: Link = "idle";
  /** Why the link is down, or what the broker has refused on it. */
  problem = "";
  private client: MqttClient | undefined;
  private retry: ReturnType<typeof setTimeout> | undefined;
  private connectedAt = 0;
  private briefConnections = 0;
  private version: 4 | 5 = 5;
  private readonly topics = new Set<string>();

  constructor(
    private readonly login: Login,
    private readonly listener: Listener,
  ) {}

  open(): void {
    this.change("connecting", "");
    this.connect();
  }

  close(): void {
    this.drop("idle", "");
  }

  subscribe(topics: string[]): void {
    for (const topic of topics) this.topics.add(topic);
    if (this.link === "connected") this.request(topics);
  }

  unsubscribe(topics: string[]): void {
    for (const topic of topics) this.topics.delete(topic);
    if (this.link === "connected") this.client?.unsubscribe(topics);
  }

  /** False if there is no connection. With QoS 1, an MQTT 5 broker says if its ACL refuses. */
  publish(topic: string, payload: string, qos: 0 | 1, onRefusal: (why: string) => void): boolean {
    if (this.link !== "connected" || !this.client) return false;
    this.client.publish(topic, payload, { qos }, (error) => {
      if (error && "code" in error) onRefusal(error.message);
    });
    return true;
  }

  private connect(): void {
    const { url, username, password } = this.login;
    const client = mqtt.connect(url, {
      ...(username && { username, password }),
      clientId: `dashboard-${randomHex(6)}`,
      protocolVersion: this.version,
      clean: true,
      keepalive: KEEPALIVE_S,
      connectTimeout: CONNECT_TIMEOUT_MS,
      reconnectPeriod: 0,
      queueQoSZero: false,
      resubscribe: false,
    });
    this.client = client;
    client.on("connect", () => {
      if (client !== this.client) return;
      this.connectedAt = performance.now();
      this.request([...this.topics]);
      this.change("connected", "");
    });
    client.on("message", (topic, payload, packet) => {
      if (client === this.client) this.listener.onMessage(topic, payload.toString(), packet.retain);
    });
    client.on("disconnect", ({ reasonCode }) => {
      if (client === this.client && reasonCode === TAKEN_OVER) this.drop("refused", "This account has logged in elsewhere.");
    });
    client.on("error", (error) => client === this.client && this.fail(error));
    client.on("close", () => client === this.client && this.fail(new Error("the connection closed")));
  }

  private request(topics: string[]): void {
    const client = this.client;
    client?.subscribe(topics, { qos: 0 }, (error) => {
      if (error && client.connected) this.problem = `The broker refused a subscription: ${error.message}`;
    });
  }

  private fail(error: Error): void {
    const code = "code" in error ? Number(error.code) : 0;
    if (WRONG_LOGIN.includes(code)) {
      this.drop("refused", this.login.username ? "The broker refused this login." : "This broker needs a login.");
      return;
    }
    const brief = this.link === "connected" && performance.now() - this.connectedAt < BRIEF_MS;
    this.briefConnections = brief ? this.briefConnections + 1 : 0;
    if (this.login.username && this.briefConnections >= BRIEF_CONNECTIONS) {
      this.drop("refused", "The broker keeps closing the connection. Is this account logged in elsewhere?");
      return;
    }
    if (WRONG_VERSION.includes(code)) this.version = 4;
    this.drop(
      this.link === "connecting" ? "connecting" : "lost",
      `No connection to ${this.login.url} (${error.message}). Trying again.`,
    );
    this.retry = setTimeout(() => this.connect(), RETRY_MS);
  }

  private drop(link: Link, problem: string): void {
    const client = this.client;
    this.client = undefined;
    clearTimeout(this.retry);
    this.change(link, problem);
    client?.end(true);
  }

  private change(link: Link, problem: string): void {
    this.link = link;
    this.problem = problem;
    this.listener.onLink(link);
  }
}
