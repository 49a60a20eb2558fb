import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";
import { onTerminal } from "./terminal.ts";

useInProcess();

const NOISY = actor('console.log("\\x1b[2Jwiped"); return { note: "\\x1b]0;title\\x07" };');

Deno.test("the shell on a terminal", async (t) => {
  await using site = await makeSite({ "plugins/samplescan/noisy.ts": NOISY });
  const agent = await site.serve({ baton: false });
  const motor = async (name) => (await agent.get(`/hardware/${name}`)).properties;
  await using shell = await onTerminal(site, "shell");

  await t.step("completes commands, devices and arguments", async () => {
    await shell.shows(/id00>$/);
    for (
      const [typed, completed] of [["dsc", "dscan"], ["ome", "omega"], ["-1 1 4 0 sleep", "sleep_time="]]
        .concat([["0 detectors=i0,fe", "i0,fe_ka"]])
    ) {
      await shell.type(typed);
      await shell.shows(new RegExp(`${typed}$`));
      await shell.press("Tab");
      await shell.shows(new RegExp(`${completed}$`));
    }
    await shell.shows(/id00> dscan omega -1 1 4 0 sleep_time=0 detectors=i0,fe_ka$/);
  });

  await t.step("Ctrl-C at the prompt clears the line, and stays", async () => {
    await shell.press("C-c");
    assert.match(await shell.enter("mv samx 1 samy 2"), /^samx: 0 → 1 mm\nsamy: 0 → 2 mm\n$/);
    assert.equal((await agent.get("/scans")).total, 0);
  });

  await t.step("a move shows its way, and Ctrl-C stops it and drops what was pasted after it", async () => {
    await agent.takeBaton();
    await agent.put("/hardware/samz", { property: "velocity", value: 0.1 });
    await agent.delete("/session/current/control");
    await shell.type("mv samz 40; mv samx 7\rmv samx 8\rmv samx 9\r");
    await shell.shows(/samz: 0 → 0\.\d+ mm$/);
    await shell.press("C-c");
    await shell.shows(/Dropped the 2 lines after it\.\n[^]*id00>$/);
    assert.deepEqual([(await motor("samz")).state, (await motor("samx")).position], [["READY"], 1]);
    assert.equal((await shell.screen()).match(/samz: 0 →/g).length, 1);
  });

  await t.step("a failure drops them too", async () => {
    assert.match(await shell.enter("mv samx 99\rmv samx 3"), /limit[^]*Dropped the line after it/);
    assert.equal((await motor("samx")).position, 1);
  });

  await t.step("a scan has a table and a plot while it runs, and `stop` does not wait its turn", async () => {
    await shell.type("timescan 0.05\r");
    await shell.shows(/Scan 1: timescan.*\n +Point +diode1 +diode2 +elapsed_time\n +0 [^]*\n +5 [^]*[⠁-⣿]/);
    await shell.type("sto");
    await shell.shows(/\n> sto$/);
    await shell.type("p\r");
    await shell.shows(/Everything is stopped\.[^]*id00>$/);
    assert.equal((await agent.get("/queue")).current, null);
  });

  await t.step("its end has each row once, one plot, the peak and the file", async () => {
    await shell.enter("mv samy 0");
    const printed = await shell.enter("ascan samx -1.5 1.5 30 0.02");
    assert.deepEqual(printed.match(/^ +\d+(?= +-?\d[^┤│]*$)/gm).slice(0, 31).map(Number), [...Array(31).keys()]);
    assert.equal(printed.match(/samx \(mm\)\n/g).length, 1, printed);
    assert.match(printed, /Peak at samx.*FWHM.*\nScan 2\.1 is in .*\.h5\n$/);
  });

  await t.step("Ctrl-C withdraws a scan that waits for the beam, while a move still works", async () => {
    await shell.enter("mv ring 0");
    await until(async () => (await agent.get("/queue")).suspended);
    await shell.type("ct 0.1\r");
    await shell.shows(/Waiting.*$/);
    await shell.press("C-c");
    assert.match(await shell.enter("status"), /Suspended +ring[^]*Running +nothing\nQueue +0 waiting/);
    assert.match(await shell.enter("mv ring 200"), /ring: 0 → 200 mA/);
  });

  await t.step("an actor's text cannot steer the terminal", async () => {
    assert.equal(await shell.enter("noisy"), "\\u001b[2Jwiped\nnote  \\u001b]0;title\\u0007\n");
  });

  await t.step("Ctrl-D leaves, and the next shell has the history", async () => {
    await shell.press("C-d");
    await shell.shows(/exit 0$/);
    await using next = await onTerminal(site, "shell");
    await next.shows(/id00>$/);
    await next.press("Up", "Up");
    await next.shows(/id00> mv ring 200$/);
  });

  await t.step("a password is not shown, and not kept", async () => {
    const { password } = await agent.login("ada", { proposal: "hg1" });
    await using own = await onTerminal(site, "shell", "--user", "ada");
    await own.shows(/Password:$/);
    await own.type(`${password}\r`);
    assert.match(await own.enter("mvr samy 1"), /samy: 0 → 1/);
    await own.press("C-d");
    await own.shows(/^Password:\nYou work in the beamline session hg1-1[^]*exit 0$/);
    assert.equal(site.read("home/gimlet/shell_history_ada"), "mvr samy 1\n");
  });
});

Deno.test("with no agent running, the shell has its own, which other commands reach", async () => {
  await using site = await makeSite();
  await using shell = await onTerminal(site, "shell");
  await shell.shows(/This shell has its own[^]*id00>$/);
  await shell.type("timescan 0.05\r");
  await shell.shows(/\n +2 +\d/);
  assert.match((await site.gimlet("status")).stdout, /Running +timescan for operator/);
  assert.equal((await site.gimlet("stop")).code, 0);
  await shell.shows(/timescan was aborted[^]*id00>$/);
  await shell.type("exit\r");
  await shell.shows(/exit 0$/);
  const after = await site.gimlet("status");
  assert.deepEqual([after.code, /No agent is running/.test(after.stderr)], [1, true]);
  assert.match((await site.gimlet("show")).stdout, /^1\.1 +timescan[^]*USER_ABORT/);
  assert.equal((await (await site.serve()).get("/queue")).running, true);
});
