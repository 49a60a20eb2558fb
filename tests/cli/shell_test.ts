import assert from "node:assert/strict";
import { commandsOf, parseLine } from "../../core/cli/shell/syntax.ts";
import { until } from "../support/basics.ts";
import { clientOf, gimlet, makeSite, start, useInProcess } from "../support/site.ts";
import { piped, script } from "./terminal.ts";

useInProcess();

Deno.test("a line becomes commands", () => {
  const read = (line) => [...commandsOf(parseLine(line))].map((words) => words.join("|"));
  assert.deepEqual(read(`a "b c" t='x; "y"' n#1;; d # e; f`), ['a|b c|t=x; "y"|n#1', "d"]);
  assert.deepEqual(read("wa; comment it's 5; #2"), ["wa", "comment|it's 5; #2"]);
  assert.deepEqual(read("for x in -0.3 to 0.1 step 0.1: m $x"), ["m|-0.3", "m|-0.2", "m|-0.1", "m|0", "m|0.1"]);
  assert.deepEqual(read("for a in 2 to 1: s; for b in 'p; q:': m ${a}K $b $c"), [
    ...["s", "m|2K|p; q:|$c", "s", "m|1K|p; q:|$c"],
  ]);
  for (const line of ["a 'b", "for x in 1 2", "for x in: a", "for x in 0 to 1 step 0: a", "for x in 0 to 1 by 2: a"]) {
    assert.throws(() => read(line), { kind: "invalid" }, line);
  }
});

Deno.test("the shell on a pipe", async (t) => {
  await using site = await makeSite();
  const agent = await site.serve({ baton: false });
  const position = async (name) => (await agent.get(`/hardware/${name}`)).properties.position;
  const holder = async () => (await agent.get("/session")).rows.find(({ operator }) => operator)?.sessionid;
  async function refusal(lines, ...args) {
    const { code, stderr } = await piped(site, lines, ...args);
    assert.equal(code, 1, stderr);
    return stderr;
  }

  await t.step("shows, moves, names and limits, and gives the baton back", async () => {
    const printed = await script(
      site,
      "mv samx 1,5 filter Al_100um\nmvr samx -0.5\nset samy 3; set_lm samy 0 none\nwm samy\nshopen shutter\nwa\n" +
        "shclose shutter; set samy 0; set_lm samy none none; mv filter open\nhelp\nhelp amesh\nexit\nmv samx 9",
    );
    assert.match(printed, /^samx: 0 → 1\.5 mm\nfilter: open → Al_100um\nsamx: 1\.5 → 1 mm\n/);
    assert.match(printed, /samy +3 mm +0 to 53 +0 +3 +25\n[^]*samx +1 mm\n[^]*shutter +OPEN\n/);
    assert.match(printed, /goto_cen[^]*amesh MOTOR1 START1 STOP1 INTERVALS1 MOTOR2 START2 STOP2 INTERVALS2 \[COUNT_T/);
    assert.deepEqual([await position("samx"), await holder()], [1, undefined]);
  });

  await t.step("ends at the first line that fails, and says why", async () => {
    assert.match(await refusal("mv samy 2 samx 99\nmv samx 4"), /samx.*limit/);
    assert.match(await refusal("mv samx 4; mv 'samy"), /not closed/);
    assert.match(await refusal("ascn samx"), /no command "ascn"\. Did you mean "ascan"/);
    assert.match(await refusal("constructor"), /no command "constructor"\. Type `help`/);
    assert.match(await refusal("mv samx 1 samy"), /value after each device/);
    assert.match(await refusal("mv samx 1 samx 2"), /named twice/);
    assert.match(await refusal("cen"), /no scan yet/);
    assert.deepEqual([await position("samx"), await position("samy")], [1, 0]);
  });

  await t.step("scans with SPEC's order of arguments, and goes to the features", async () => {
    const printed = await script(
      site,
      "newsample FeO\nascan samx -1.5 1.5 30 0.02\nct 0.01 i0 it\npeak; com; goto_cen",
    );
    assert.match(printed, /Scan 1\.1 is in .*FeO_0001\.h5\ni0 +\d\S+\nit +\d\S+\n/);
    const [, centre] = /centre (\S+), centre of mass/.exec(printed);
    assert.ok(Math.abs(await position("samx") - centre) < 1e-3, printed);
    assert.match(await refusal("set samx 5; goto_peak"), /samx has been set or homed since scan 1/);
    await script(site, `set samx ${centre}`);

    const mesh = await script(site, "amesh samx -1.5 1.5 6 samy -1 1 4 0.01 diode1 backnforth=yes; goto_peak");
    const [, x, y] = /Peak at samx \(mm\) = (\S+), samy \(mm\) = (\S+),/.exec(mesh);
    assert.ok(Math.hypot(await position("samx") - x, await position("samy") - y) < 1e-3, mesh);
    assert.match(await refusal("dscan omega -1 1 3 0 ring; goto_cen"), /no centre of ring in scan 3/);
  });

  await t.step("a loop", async () => {
    await script(site, "for t in 290 to 280 step 10: mv cryo $t; loopscan 1 0 title=at_${t}K");
    assert.deepEqual((await agent.get("/scans?per_page=2")).rows.map(({ title }) => title), ["at_280K", "at_290K"]);
    assert.match((await site.gimlet("show")).stdout, /^5\.1 +at_280K/);
  });

  await t.step("`gimlet run move` says from where to where", async () => {
    const { stdout } = await site.gimlet("run", "move", "top=0.5", "filter=Al_100um");
    assert.equal(stdout, "top: 1 → 0.5\nfilter: open → Al_100um\n");
  });

  await t.step("a signal aborts the scan, and ends the script", async () => {
    await using shell = start(["shell"], { cwd: site.path, input: "timescan 0.05\nmv top 0\n" });
    await until(() => shell.stdout.includes("Point"));
    assert.equal((await shell.kill("SIGINT")).code, 1);
    assert.deepEqual([(await agent.get("/queue")).current, await position("top")], [null, 0.5]);
  });

  const [ada, bob] = [await agent.login("ada", { proposal: "hg1" }), await agent.login("bob", { proposal: "hg2" })];
  const as = (user, name, lines) => [`${user.password}\n${lines}`, "--user", name];

  await t.step("a person's own console does not lock them out, and keeps the baton", async () => {
    const { sessionid } = await ada.takeBaton();
    const printed = await script(
      site,
      ...as(ada, "ada", "newproposal hg1; newsample zebra; mv top 1; loopscan 2 0 title=zebra"),
    );
    assert.match(printed, /is in .*hg1.*zebra/);
    assert.equal(await holder(), sessionid);
    assert.match(await refusal("mv top 0"), /ada has the baton\. Ask them/);
  });

  await t.step("another proposal's user can look and stop, and finds nothing of theirs", async () => {
    assert.match(await refusal(...as(bob, "bob", "mv top 0")), /ada has the baton/);
    const input = `${bob.password}\nwa; status; queue; scans; saving; meta; stop; plot\n`;
    const { stdout, stderr } = await gimlet(["shell", "--url", agent.url, "--user", "bob"], { input });
    assert.match(stdout + stderr, /Everything is stopped\.\nThere is no scan yet/);
    assert.doesNotMatch(stdout, /zebra|hg1/);
    assert.match(await refusal("wrong\nwa", "--user", "bob"), /Wrong user name or password/);
  });

  await t.step("a share of the baton ends when the baton changes hands", async () => {
    const { token } = await ada.post("/tokens", { label: "second" });
    const second = clientOf(agent.url, token);
    const moves = async () => (await second.call("PUT", "/hardware?wait=true", { targets: { top: 1 } })).status;
    await second.post("/metadata/sessions/select", { session: ada.session.session });
    assert.equal(await moves(), 403);
    await second.post("/session/current/control/share");
    assert.equal(await moves(), 200);
    await agent.takeBaton();
    assert.equal(await moves(), 403);
    await agent.delete("/session/current/control");
    // The console need not wait for its own person's command to yield.
    await second.post("/session/current/control/share");
    assert.equal((await ada.takeBaton()).operator, true);
    assert.equal(await moves(), 200);
    await ada.delete("/session/current/control");
    assert.equal(await moves(), 403);
  });

  await t.step("`gimlet stop` works with a mistake in the config", async () => {
    site.write("config/app.yml", `${site.read("config/app.yml")}\nnonsense: [\n`);
    assert.deepEqual(await site.gimlet("stop"), { code: 0, stdout: "Everything is stopped.\n", stderr: "" });
  });
});
