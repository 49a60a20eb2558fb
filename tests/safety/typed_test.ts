// What people type is taken for what they meant, or refused with its one cause.
import assert from "node:assert/strict";
import { actor, makeSite } from "../support/site.ts";
import { Rig, siteOn, stepsOn } from "./rig.ts";

Deno.test("on the command line", async (t) => {
  await using rig = new Rig();
  await using site = await siteOn(rig);
  const agent = await site.serve();
  const step = stepsOn(t, rig, () => agent);
  const run = (...words) => site.gimlet("run", ...words, "count_time=0", "detectors=diode1").finally(agent.takeBaton);
  const moves = () => [...rig.valuesOf("samx.move"), ...rig.valuesOf("samy.move")];

  await step("a list with decimal commas is refused, with what to type", async () => {
    const { code, stderr } = await run("pointscan", "motor=samx", "positions=0,5, 1,5, 2,5");
    assert.deepEqual([code, moves()], [2, []]);
    assert.match(stderr, /positions.*two ways\. Type 0\.5 .* ; between/s);
  });

  await step("one number may have a decimal comma, a true minus sign and its unit", async () => {
    const { code, stderr } = await run(
      "ascan",
      "motor=samx",
      "start=−1,5",
      "stop=0,0098",
      "intervals=1",
      "sleep_time=0,01 s",
    );
    assert.deepEqual([code, moves()], [0, [-1.5, 0.0098]], stderr);
    await agent.post("/hardware/samx?wait=true", { function: "move", value: "2,5 mm" });
    assert.equal(rig.devices.samx.at, 2.5);
  });

  await step("1,000 is refused", async () => {
    const { status, body } = await agent.call("POST", "/hardware/omega", { function: "move", value: "1,000" });
    assert.deepEqual([status, rig.valuesOf("omega.move")], [400, []]);
    assert.match(body.error, /Type 1000 or 1\.000/);
  });

  await step("a key that is given twice is refused", async () => {
    const { code, stderr } = await run("ascan", "motor=samx", "start=0", "stop=0.1", "intervals=1", "motor=samy");
    assert.deepEqual([code, moves()], [2, []]);
    assert.match(stderr, /motor.*given twice/s);
  });
});

/** What `check` finds in a new site after `spoil`, without its last line. */
async function problemsAfter(spoil) {
  await using site = await makeSite();
  // Each actor takes a moment to load, and these stand for all.
  site.write("plugins/samplescan/builtin.yml", "use: [ascan, component]");
  spoil(site, (path, old, text) => site.write(path, site.read(path).replace(old, text)));
  const { stderr } = await site.gimlet("check");
  return stderr.trim().split("\n").filter((line) => !/^Warning|problems? found/.test(line));
}

Deno.test("`check`", async (t) => {
  const problems = await problemsAfter((site, edit) => {
    const source = actor('console.log("5 µm");');
    site.write("plugins/samplescan/old.ts", Uint8Array.from(source, (character) => character.charCodeAt(0)));
    edit("config/hardware.yml", "driver: simulated", "driver: simulated\n    permissions: { hardware: [samx] }");
    site.write("state/gimlet.db", "This is no database. ".repeat(500));
  });
  const found = {
    "a plugin that was saved as Windows-1252": /plugins\/samplescan\/old\.ts:4: .*UTF-8/,
    "a grant of hardware to a driver": /config\/hardware\.yml:\d+: .*permissions\.hardware: A driver cannot use/,
    "a damaged database": /gimlet\.db/,
  };
  for (const [name, line] of Object.entries(found)) {
    await t.step(`reports ${name}`, () => assert.match(problems.join("\n"), line));
  }
  await t.step("reports nothing else", () => assert.ok(problems.length <= 3, problems.join("\n")));

  const mistakes = {
    "a wrong type in hardware.yml": ["hardware", "type: motor", "type: moter", /hardware\.yml:\d+: .*samx\.type/],
    "an open bracket in hardware.yml": ["hardware", "axis: x }", "axis: x", /hardware\.yml:\d+: /],
    "a tab in app.yml": ["app", "  policy: esrf", "\tpolicy: esrf", /app\.yml:\d+: .*tabs/],
  };
  for (const [name, [file, old, text, cause]] of Object.entries(mistakes)) {
    await t.step(`reports ${name} as the one cause`, async () => {
      const problems = await problemsAfter((_site, edit) => edit(`config/${file}.yml`, old, text));
      assert.equal(problems.length, 1, problems.join("\n"));
      assert.match(problems[0], cause);
    });
  }
});
