// The tutorial, by its own commands. Its probe is tested with the drivers, which have a server to ask.
import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { script } from "../cli/terminal.ts";
import { until } from "../support/basics.ts";
import { example, makeSite } from "../support/site.ts";

Deno.test("the tutorial works as it is written", async () => {
  const page = Deno.readTextFileSync(shipped("docs/tutorial.md"));
  const [actor, sheet] = [example("tutorial/knife_edge.ts"), example("tutorial/night.csv")];
  const test = example("tutorial/knife_edge_test.ts");
  assert.ok([actor, test, sheet].every((file) => page.includes(file)));
  await using site = await makeSite({
    "plugins/samplescan/knife_edge.ts": actor,
    "plugins/samplescan/knife_edge_test.ts": test,
    "night.csv": sheet,
  });
  const agent = await site.serve({ baton: false });
  const typed = await script(site, [...page.matchAll(/^id00> (.*)$/gm)].map(([, line]) => line).join("\n"));
  assert.match(typed, /Peak at samx[^]*samx: 1 → 0\.2\d* mm\nThe comment .* scan 1\.1 of .*FeO_film_0001\.h5/);
  const printed = {};
  for (const [, line] of page.matchAll(/^gimlet ((?!init|probe|serve|shell).*)$/gm)) {
    const { code, stdout, stderr } = await site.gimlet(...line.split(" "));
    assert.equal(code, 0, `${line}: ${stderr}`);
    printed[line] = stdout;
  }
  assert.ok(Math.abs(/"beam_at": (\S+)/.exec(printed["run knife_edge blade=top"])[1]) < 0.05);
  assert.match(printed.show, /Comment +The first grain/);
  assert.match(printed.test, /1 passed/);
  const last = await until(async () =>
    (await agent.get("/scans")).rows.find(({ filename }) => filename?.includes("Cu_foil"))
  );
  assert.equal(last.type, "ct");
  assert.equal((await agent.get("/hardware/top")).properties.position, 1);
});

Deno.test("check warns of what a site has kept from an earlier state", async () => {
  await using site = await makeSite();
  assert.equal((await site.gimlet("check")).stderr.replace(/.*kernel does not hold.*\n/, ""), "");
  site.write(
    "plugins/drivers/slits.ts",
    Deno.readFileSync(shipped("tests/releases/0.2.0/site/plugins/drivers/slits.ts")),
  );
  const hardware = site.read("config/hardware.yml");
  Deno.writeTextFileSync(site.at("config/hardware.yml"), hardware.replace(/.* ring: .*\n/, ""));
  const { code, stderr } = await site.gimlet("check");
  assert.equal(code, 0, stderr);
  assert.match(
    stderr,
    /hide newer built-in plugins: drivers\/slits\. Run `gimlet upgrade`.*No scan waits for the beam/s,
  );
  const { process } = await site.serve();
  await until(() => /WARNING.*hide newer built-in plugins: drivers\/slits/.test(process.stderr), "the agent's warning");
});
