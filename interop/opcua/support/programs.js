// The opcbridge command, run as a user would run it.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";

import { until } from "./waiting.js";

export const ROOT = fileURLToPath(new URL("../../../", import.meta.url));
const OPCBRIDGE = process.env.OPCBRIDGE ?? `${ROOT}.venv/bin/opcbridge`;

const running = new Set();
process.on("exit", () => running.forEach((child) => child.kill("SIGKILL")));
process.on("SIGTERM", () => process.exit(1));

export class Program {
  output = "";
  log = "";
  /** The exit status, or the signal that ended it. */
  status;

  constructor(words, input = "") {
    this.name = `opcbridge ${words.join(" ")}`;
    const child = (this.child = spawn(OPCBRIDGE, words));
    running.add(child);
    child.stdout.setEncoding("utf8").on("data", (text) => (this.output += text));
    child.stderr.setEncoding("utf8").on("data", (text) => (this.log += text));
    child.stdin.on("error", () => {}).end(input);
    this.ended = once(child, "close")
      .catch((error) => {
        this.log += `${error.message}: run "make interop", or set OPCBRIDGE`;
        return [error.code];
      })
      .then(([code, signal]) => {
        running.delete(child);
        this.status = code ?? signal;
      });
  }

  /** Waits for a line of its output, and gives the pattern's first group. */
  async says(pattern) {
    await until(() => pattern.test(this.output) || this.status !== undefined, this.name);
    const match = pattern.exec(this.output);
    if (!match) throw this.failure();
    return match[1];
  }

  failure() {
    return new Error(`${this.name} ended with ${this.status}:\n${this.log}`);
  }

  async stop(signal = "SIGTERM") {
    this.child.kill(signal);
    this.child.kill("SIGCONT");
    await this.ended;
  }
}

/** Runs a command that must succeed, and gives its output. */
export async function opcbridge(words, input) {
  const program = new Program(words, input);
  await program.ended;
  if (program.status !== 0) throw program.failure();
  return program.output;
}
