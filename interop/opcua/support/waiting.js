import { setTimeout as pause } from "node:timers/promises";

const PATIENCE = 60_000;

/** The first truthy result of `look`. */
export async function until(look, what = look.toString()) {
  const deadline = Date.now() + PATIENCE;
  for (;;) {
    const found = await look();
    if (found) return found;
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
    await pause(25);
  }
}
