// The part of the contract that is about signals.
import assert from "node:assert/strict";
import { assertClose, savedScan } from "../hardware/support.ts";

const put = (agent, name, value) => agent.call("PUT", `/hardware/${name}`, { property: "value", value });
const shows = (agent, name, value) => agent.when(name, ({ properties }) => properties.value === value);

function setAndGet(agent, name, values) {
  return agent.script(`const signal = hardware.signal("${name}"), seen = [];
    for (const value of ${JSON.stringify(values)}) {
      await signal.set(value);
      seen.push(await signal.get());
    }
    return seen;`);
}

export async function keepsANumber(t, agent, { number }) {
  await t.step("a signal has its number when it has been set, and clients see it", async () => {
    await agent.online(number);
    assertClose(await setAndGet(agent, number, [5, 6.5, 6.5]), [5, 6.5, 6.5]);
    assert.ok((await put(agent, number, 7)).status < 300);
    await shows(agent, number, 7);
  });

  await t.step("a number past a limit is refused, and nothing is set", async () => {
    assert.equal((await put(agent, number, 9.5)).status, 400);
    assert.equal(await agent.script(`return await hardware.signal("${number}").get();`), 7);
  });

  await t.step("a signal is saved as a scan's detector", async () => {
    const item = await agent.finish("samplescan/loopscan", { npoints: 2, count_time: 0, detectors: [number] });
    assertClose((await savedScan(item))[`measurement/${number}`], [7, 7]);
  });
}

export async function keepsAChoice(t, agent, { name, choices }) {
  await t.step("a signal takes its choices by name, and no other", async () => {
    await agent.online(name);
    assert.deepEqual(await setAndGet(agent, name, choices), choices);
    assert.equal((await put(agent, name, "none_of_them")).status, 400);
    await shows(agent, name, choices.at(-1));
  });
}

export async function signalsSurviveALoss(t, agent, { number, choice, motor, counter, server }) {
  const names = [number, choice?.name].filter(Boolean);
  await t.step("a signal that is lost gives no old value, and comes back by itself", async () => {
    await server.kill();
    for (const name of names) {
      assert.match(await agent.offline(name), server.lost);
      const { error } = await agent.run("samplescan/script", { code: `await hardware.signal("${name}").get();` });
      assert.match(error, new RegExp(name));
    }
    // Until their loss has been noticed, they would pass for ones that are back.
    await Promise.all([motor, counter].map((name) => agent.offline(name)));
    await server.start();
    await agent.online(...names, motor, counter);
    if (number) assertClose(await setAndGet(agent, number, [8]), [8]);
    if (choice) assert.deepEqual(await setAndGet(agent, choice.name, choice.choices), choice.choices);
  });
}
