// A TCP relay that can break the page's link while the broker goes on serving the gateways.
import { once } from "node:events";
import { type AddressInfo, createConnection, createServer, type Server, type Socket } from "node:net";

export class Relay {
  private readonly server: Server;
  private readonly sockets = new Set<Socket>();
  private link: "open" | "stalled" | "cut" = "open";

  private constructor(target: number) {
    this.server = createServer((near) => {
      const far = createConnection(target, "127.0.0.1");
      for (const [from, to] of [[near, far], [far, near]] as const) {
        this.sockets.add(from.setNoDelay());
        from.on("data", (data) => to.write(data));
        from.on("error", () => to.destroy());
        from.on("close", () => this.sockets.delete(from) && to.end());
      }
      if (this.link === "stalled") this.stall();
      if (this.link === "cut") this.cut();
    });
  }

  static async open(target: number): Promise<Relay> {
    const relay = new Relay(target);
    await once(relay.server.listen(0, "127.0.0.1"), "listening");
    return relay;
  }

  get url(): string {
    return `http://127.0.0.1:${(this.server.address() as AddressInfo).port}/`;
  }

  /** Connections stay open, and what is sent waits, as in a radio shadow. */
  stall(): void {
    this.link = "stalled";
    for (const socket of this.sockets) socket.pause();
  }

  /** Drops the connections with what they hold, and new ones too. */
  cut(): void {
    this.link = "cut";
    for (const socket of this.sockets) socket.destroy();
  }

  mend(): void {
    this.link = "open";
    for (const socket of this.sockets) socket.resume();
  }

  close(): void {
    this.cut();
    this.server.close();
  }
}
