// The settings of an areaDetector. Each has a record to write, and a readback that follows a moment later.
import { DeviceError, poll, within } from "gimlet/kit";
import type { PvSet } from "../client.ts";
import { type Pv, readNumber, readText, type Written } from "../pv.ts";

export class Setting {
  constructor(readonly demand: Pv, readonly readback: Pv, private readonly timeout: number) {}

  static async open(pvs: PvSet, name: string): Promise<Setting> {
    const [demand, readback] = await Promise.all([pvs.open(name), pvs.open(`${name}_RBV`)]);
    return new Setting(demand, readback, pvs.timeout);
  }

  static async all<Key extends string>(
    pvs: PvSet,
    prefix: string,
    keys: readonly Key[],
  ): Promise<Record<Key, Setting>> {
    return Object.fromEntries(await Promise.all(keys.map(async (key) => [key, await Setting.open(pvs, prefix + key)])));
  }

  /** Writes the value, unless it is there already. A choice goes by its name, as drivers number theirs differently. */
  async ensure(value: Written, signal: AbortSignal): Promise<void> {
    const raw = await this.#raw(value);
    if (await this.#present(raw) !== raw) await this.set(value, signal);
  }

  /** Writes the value, and waits until the readback has it. */
  async set(value: Written, signal: AbortSignal): Promise<void> {
    const raw = await this.#raw(value);
    await putPromptly(this.demand, raw, this.timeout, signal);
    if (await poll(async () => await this.#present(raw) === raw, this.timeout, signal)) return;
    throw new DeviceError(`${this.demand.name} did not take the value ${value}.`);
  }

  #present(like: Written): Promise<Written> {
    return typeof like === "string" ? readText(this.readback) : readNumber(this.readback);
  }

  async #raw(value: Written): Promise<Written> {
    if (typeof value === "number" || this.demand.kind !== "choice") return value;
    const { choices = [] } = await this.demand.describe();
    if (choices.includes(value)) return choices.indexOf(value);
    throw new DeviceError(
      `${this.demand.name} has no choice "${value}". It has ${choices.filter(Boolean).join(", ")}.`,
    );
  }
}

/** A put that should complete at once. It is cancelled if it does not. */
export async function putPromptly(pv: Pv, value: Written, timeout: number, signal: AbortSignal): Promise<void> {
  const givenUp = new AbortController();
  try {
    await within(pv.put(value, givenUp.signal), timeout, `A write to ${pv.name} took over ${timeout} s.`, signal);
  } finally {
    givenUp.abort();
  }
}
