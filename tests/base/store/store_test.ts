import assert from "node:assert/strict";
import { People } from "../../../core/people/access/people.ts";
import { MIGRATIONS } from "../../../core/base/store/migrations.ts";
import { Store } from "../../../core/base/store/store.ts";
import { tempFolder } from "../../support/basics.ts";

const schemaOf = (store) => store.all("SELECT name, sql FROM sqlite_master ORDER BY name");

Deno.test("a database of each earlier version migrates to the present one, with what it held", async () => {
  using fresh = tempFolder();
  const newest = new Store(fresh.path);
  for (let version = 1; version < MIGRATIONS.length; version++) {
    using folder = tempFolder();
    const old = new Store(folder.path, { migrations: MIGRATIONS.slice(0, version) });
    old.keyValues("scan_numbers").set("a.h5", 2n ** 60n);
    old.run("INSERT INTO scans (key, body) VALUES ('a', '{}'), ('b', '{}')");
    await old.close();
    const store = new Store(folder.path);
    assert.deepEqual(schemaOf(store), schemaOf(newest));
    assert.equal(store.keyValues("scan_numbers").get("a.h5"), 2n ** 60n);
    assert.deepEqual(new People(store).list(), []);
    await store.write("DELETE FROM scans WHERE key = 'a'");
    assert.deepEqual([store.sizeOf("scans"), store.sizeOf("items")], [1, 0]);
    await store.close();
  }
  await newest.close();
});

Deno.test("a migration that fails changes nothing", async () => {
  using folder = tempFolder();
  await new Store(folder.path).close();
  assert.throws(
    () => new Store(folder.path, { migrations: [...MIGRATIONS, "DROP TABLE scans; NONSENSE"] }),
    /Cannot open/,
  );
  const store = new Store(folder.path);
  assert.deepEqual(store.all("SELECT * FROM scans"), []);
  await store.close();
});

Deno.test("a database from a newer Gimlet, or a damaged one, is refused with the remedy", async () => {
  using folder = tempFolder();
  await new Store(folder.path, { migrations: [...MIGRATIONS, "CREATE TABLE later (a)"] }).close();
  assert.throws(() => new Store(folder.path), /newer Gimlet.*Start the newer one/);
  Deno.writeTextFileSync(`${folder.path}/gimlet.db`, "not a database, and long enough to be read as one");
  assert.throws(() => new Store(folder.path), /Restore it from a backup/);
});
