import { once } from "node:events";
import net from "node:net";

/** A network between a client and the gateway, on loopback, that can fail. */
export class Proxy {
  #sockets = new Set();
  #server = net.createServer((near) => this.#join(near));
  #state = "up";
  /** Bytes from the gateway that never reached a client. */
  lost = 0;
  /** The statuses with which the gateway has ended connections. node-opcua does not tell them. */
  errors = [];

  /** `target` gives the gateway's port, which changes when it restarts. */
  constructor(target) {
    this.target = target;
  }

  async listen() {
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
    this.endpoint = `opc.tcp://127.0.0.1:${this.#server.address().port}`;
    return this;
  }

  #join(near) {
    const port = this.target();
    if (this.#state === "down" || !port) return near.destroy();
    const far = net.connect(port, "127.0.0.1");
    near.on("data", (bytes) => far.write(bytes));
    far.on("data", (bytes) => {
      if (bytes.toString("latin1", 0, 4) === "ERRF") this.errors.push(bytes.readUInt32LE(8));
      if (this.#state === "up") near.write(bytes);
      else this.lost += bytes.length;
    });
    for (const [socket, other] of [
      [near, far],
      [far, near],
    ]) {
      this.#sockets.add(socket.setNoDelay());
      socket.on("error", () => {});
      socket.on("close", () => {
        this.#sockets.delete(socket);
        other.end();
      });
    }
  }

  /** Requests still get through, but no answer does. */
  loseAnswers() {
    this.#state = "one way";
  }

  cut() {
    this.#state = "down";
    this.#sockets.forEach((socket) => socket.destroy());
  }

  mend() {
    this.#state = "up";
  }

  close() {
    this.cut();
    this.#server.close();
  }
}
