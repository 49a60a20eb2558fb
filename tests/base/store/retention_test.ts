import assert from "node:assert/strict";
import { prune } from "../../../core/agent/retention.ts";
import { Store } from "../../../core/base/store/store.ts";
import { deserialize, serialize } from "../../../core/base/wire/codec.ts";
import { tempFolder } from "../../support/basics.ts";

const daysAgo = (days) => Date.now() / 1000 - days * 86_400;

/** A store with a change and an audit row for each of the last 1200 days, and an hour on top. */
async function filled(path) {
  const store = new Store(path);
  await store.transaction(() => {
    for (let days = 1200; days > 0; days--) {
      const time = daysAgo(days - 1 / 24);
      store.run("INSERT INTO changes VALUES (NULL, 'samx', ?, NULL, 'finished', '{}')", time);
      store.run("INSERT INTO audit VALUES (NULL, ?, 'ada', ?, '')", time, days === 1000 ? "suspension" : "POST");
    }
  });
  return store;
}

Deno.test("records go when they are older than the site keeps them, and by default never", async () => {
  using folder = tempFolder();
  const store = await filled(folder.path);
  const counts = () => [store.count("changes"), store.count("audit")];
  await prune(store, {});
  assert.deepEqual(counts(), [1200, 1200]);
  await prune(store, { changes_days: 600 });
  assert.deepEqual(counts(), [600, 1200]);
  // The suspension stays for the logbook.
  await prune(store, { changes_days: 10, audit_days: 30 });
  assert.deepEqual(counts(), [10, 31]);
  await store.close();
});

Deno.test("an old item loses a large result or output, and nothing else", async () => {
  using folder = tempFolder();
  const store = new Store(folder.path);
  const large = "x".repeat(20_000);
  const small = { peak: NaN, big: 2n ** 60n };
  const items = [
    { ended: null, result: large, stdout: "" },
    { ended: daysAgo(100), result: [large], stdout: "done\n", args: { small, large } },
    { ended: daysAgo(100), result: small, stdout: large },
    { ended: daysAgo(1), result: large, stdout: large },
    { ended: daysAgo(1), result: null, stdout: "" },
  ];
  for (const [uid, item] of items.entries()) {
    await store.write("INSERT INTO items VALUES (NULL, ?, 'finished', NULL, ?)", String(uid), serialize(item));
  }
  await prune(store, { results_days: 90 });
  const kept = store.all("SELECT body FROM items ORDER BY id").map(({ body }) => deserialize(body));
  const removed = kept[1].result;
  assert.match(removed, /removed.*retention.results_days/);
  assert.deepEqual(kept, items.with(1, { ...items[1], result: removed }).with(2, { ...items[2], stdout: removed }));
  await store.close();
});

Deno.test("old items go, but for failures and those that are needed, and old scans lose their snapshots", async () => {
  using folder = tempFolder();
  const store = new Store(folder.path);
  const items = [
    ["old", "finished", { ended: daysAgo(100) }],
    ["failure", "failed", { ended: daysAgo(100) }],
    ["needed", "finished", { ended: daysAgo(100) }],
    ["waiting", "queued", { ended: null, behind: ["needed"] }],
    ["young", "finished", { ended: daysAgo(1) }],
    ["newest", "finished", { ended: daysAgo(1) }],
  ];
  for (const [uid, status, item] of items) {
    await store.write("INSERT INTO items VALUES (NULL, ?, ?, NULL, ?)", uid, status, serialize(item));
  }
  const info = { title: "ct", positioners: { samx: 1 }, instrument: { ring: 200 } };
  for (const [id, [days, filename]] of [[100, "a.h5"], [100, null], [1, "a.h5"], [1, "a.h5"]].entries()) {
    await store.write(
      "INSERT INTO scans VALUES (?, ?, NULL, ?)",
      id,
      String(id),
      serialize({ filename, start_timestamp: daysAgo(days) }),
    );
    await store.write("INSERT INTO scan_documents VALUES (?, ?)", id, serialize({ info }));
  }
  await prune(store, { results_days: 10, items_days: 90, snapshots_days: 90 });
  assert.deepEqual(
    store.all("SELECT uid FROM items ORDER BY id").map(({ uid }) => uid),
    items.slice(1).map(([uid]) => uid),
  );
  const kept = store.all("SELECT body FROM scan_documents ORDER BY scanid").map(({ body }) => deserialize(body).info);
  assert.deepEqual(kept, [{ title: "ct" }, info, info, info]);
  await store.close();
});
