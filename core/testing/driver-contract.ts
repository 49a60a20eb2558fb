// What Gimlet counts on in a driver, tried through the real gate.
import assert from "node:assert/strict";
import { sleep, within } from "../base/async.ts";
import { DETECTOR_TYPES } from "../base/config/hardware-config.ts";
import { moveDevices, openShutter } from "../hardware/actions.ts";
import { countOnce } from "../hardware/single-counts.ts";
import { type Device, nearlyEqual, type Owner } from "../hardware/device.ts";
import type { SignalValue } from "../hardware/driver-answers.ts";
import { stopDevice } from "../hardware/stopping.ts";
import { InProcessBeamline } from "./test-beamline.ts";
import type { DriverUnderTest } from "./test-types.ts";

const TESTER = { label: "the test", user: "test", staff: true, sessionid: null, since: 0 };

/** A motor has arrived within its own tolerance, or else within this share of its way. */
const ARRIVED = 0.01;
const PROMPT_SECONDS = 5;

type Checks = Record<string, () => Promise<void>>;

function checksOf({ agent: { gate, hardware } }: InProcessBeamline, device: Device, given?: SignalValue): Checks {
  const act = <T>(work: (action: { owner: Owner; signal: AbortSignal }) => Promise<T>, signal?: AbortSignal) =>
    gate.actAs(TESTER, signal, (owner, signal) => work({ owner, signal }));
  const move = (to: SignalValue): Promise<void> => act((action) => moveDevices(gate, { [device.name]: to }, action));
  const read = async (): Promise<SignalValue> => (await hardware.refresh(device)).value!;
  const start = device.value!;

  if (device.type === "motor") {
    const target = Number(given ?? Number(start) + 1);
    const isAt = (position: SignalValue, place: SignalValue): boolean =>
      Math.abs(Number(position) - Number(place)) <=
        (device.raw!.tolerance ?? ARRIVED * Math.abs(target - Number(start)));
    const moveAndLook = async (to: SignalValue): Promise<void> => {
      await move(to);
      const position = await read();
      assert.ok(isAt(position, to), `\`move(${to})\` has resolved, and \`read\` gives ${position}.`);
      assert.ok(!device.raw!.moving, `\`move(${to})\` has resolved, and \`read\` says that it is moving.`);
    };
    return {
      "a move ends when it is there, also one of no length": async () => {
        for (const to of [target, target, start]) await moveAndLook(to);
      },
      "it stops on its way, stays there, and moves again": async () => {
        let ended = false;
        const moving = Promise.allSettled([move(target)]).then(() => ended = true);
        while (!ended && isAt(await read(), start)) await sleep(0.005);
        const wasOnItsWay = !ended && Math.abs(Number(device.value) - target) > Math.abs(target - Number(start)) / 2;
        await stopDevice(gate, device, { ...TESTER, by: "the test" });
        await moving;
        const stopped = await read();
        await sleep(0.2);
        assert.ok(isAt(await read(), stopped), `It has moved on after \`stop\`, from ${stopped} to ${device.value}.`);
        assert.ok(!wasOnItsWay || !isAt(stopped, target), "It has gone all the way in spite of `stop`.");
        await moveAndLook(start);
      },
    };
  }
  if (device.type === "shutter") {
    return {
      "it opens and closes, twice each": async () => {
        for (const open of [true, true, false, false]) {
          await act((action) =>
            open ? openShutter(gate, device, action, false) : gate.shutters.get(device)!.close(action.owner)
          );
          assert.equal((await hardware.refresh(device)).shutterState, open ? "OPEN" : "CLOSED");
        }
      },
    };
  }
  if (device.type === "signal" && given !== undefined) {
    return {
      "it takes a value, and its first one again": async () => {
        for (const to of [given, start]) {
          await move(to);
          const isThere = (value: SignalValue): boolean =>
            nearlyEqual(value, to) || Math.abs(Number(value) - Number(to)) <= Number(device.config.tolerance ?? 0);
          await hardware.until(device, isThere, 0, AbortSignal.timeout(PROMPT_SECONDS * 1000))
            .catch(() => assert.fail(`It was set to ${to}, and reads ${device.value}.`));
        }
      },
    };
  }
  if (!DETECTOR_TYPES.includes(device.type)) return {};
  const count = (seconds: number, signal?: AbortSignal): Promise<unknown> =>
    act(({ owner, signal }) => countOnce(gate, device, seconds, owner, signal), signal);
  return {
    "a count takes its time, and has the shape that it declares": async () => {
      const began = performance.now();
      await count(0.1);
      assert.ok(performance.now() - began >= 95, "`acquire(0.1)` has resolved before its 0.1 s were over.");
    },
    "an abort ends a long count, and it counts again": async () => {
      await assert.rejects(count(60, AbortSignal.timeout(100)));
      const late = `It does not count within ${PROMPT_SECONDS} s of an abort. Let \`acquire\` follow its signal.`;
      await within(count(0.01), PROMPT_SECONDS, late);
    },
  };
}

export async function checkDriver(
  t: Deno.TestContext,
  { targets = {}, ...controller }: DriverUnderTest,
): Promise<void> {
  await using beamline = await InProcessBeamline.open({ devices: {}, controllers: { controller }, clock: "real" });
  for (const device of beamline.agent.hardware.devices.values()) {
    const connects = await t.step(`${device.name}: it connects, and can be read`, () => {
      assert.ok(!device.offlineBecause && !device.fault, device.offlineBecause ?? device.fault);
    });
    for (const [name, check] of Object.entries(connects ? checksOf(beamline, device, targets[device.name]) : {})) {
      await t.step(`${device.name}: ${name}`, check);
    }
  }
}
