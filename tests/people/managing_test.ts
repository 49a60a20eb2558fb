import assert from "node:assert/strict";
import { makeSite, useInProcess } from "../support/site.ts";

useInProcess();

Deno.test("managing people and sessions", async (t) => {
  await using site = await makeSite();
  const agent = await site.serve({ baton: false });
  const [one, two] = [await agent.login("one", { staff: true }), await agent.login("two", { staff: true })];
  const ada = await agent.login("ada", { proposal: "ma1" });
  const refusal = async (user, ...request) => (await user.call(...request)).body.error;
  const staffNames = async () =>
    (await agent.get("/users")).rows.filter(({ staff }) => staff).map(({ login }) => login);

  await t.step("two of the staff who take each other's rights at once leave one", async () => {
    await Promise.all([
      one.call("PATCH", "/users/two", { staff: false }),
      two.call("PATCH", "/users/one", { staff: false }),
    ]);
    assert.equal((await staffNames()).length, 1);
    assert.equal((await site.gimlet("user", "promote", "ada")).code, 0);
    assert.ok((await staffNames()).includes("ada"));
    await agent.patch("/users/ada", { staff: false });
  });

  await t.step("a new password is not in the audit log", async () => {
    await agent.patch("/users/two", { password: "quite a new one" });
    const audit = JSON.stringify(await agent.get("/audit"));
    assert.ok(audit.includes("PATCH /api/users/two") && !audit.includes("quite a new one"));
  });

  await t.step("a refusal says that the session has ended, or is no longer one's own", async () => {
    const move = ["POST", "/hardware/samx", { function: "move", value: 1 }];
    await ada.takeBaton();
    assert.match((await site.gimlet("session", "end", "ma1-1")).stdout, /ma1-1 has ended/);
    assert.match(await refusal(ada, ...move), /ma1-1 has ended/);
    assert.match(await refusal(ada, "POST", "/session/current/control"), /ma1-1 has ended/);
    assert.match((await site.gimlet("session", "extend", "ma1-1", "--days", "1")).stdout, /runs until/);
    await ada.takeBaton();
    await ada.finish("samplescan/loopscan", { npoints: 1, count_time: 0 });
    await agent.patch("/metadata/sessions/ma1-1", { remove_members: ["ada"] });
    assert.match(await refusal(ada, ...move), /no longer in the beamline session ma1-1/);
    assert.equal((await ada.get("/session/current")).data.blsession, null);
  });

  await t.step("a session with records stays, and an empty one leaves nothing to its successor", async () => {
    assert.match(await refusal(agent, "DELETE", "/metadata/sessions/ma1-1"), /has scans or other records/);
    const add = (members) => agent.post("/metadata/sessions", { proposal: "hg2", members });
    await add([]);
    await add(["ada"]);
    await ada.patch("/metadata/sessions/hg2-2/cache", { cache: { hers: 1 } });
    await agent.delete("/metadata/sessions/hg2-1");
    assert.equal((await add([])).session, "hg2-3");
    for (const session of ["hg2-3", "hg2-2"]) await agent.delete(`/metadata/sessions/${session}`);
    await add([]);
    const { session, members } = await add([]);
    assert.deepEqual([session, members, (await agent.get(`/metadata/sessions/${session}/cache`)).cache], [
      "hg2-2",
      [],
      {},
    ]);
  });
});
