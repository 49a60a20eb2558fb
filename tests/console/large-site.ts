// A site of a real beamline's size.
import { DatabaseSync } from "node:sqlite";
import { makeSite } from "../support/site.ts";

const devices = (count, line) => Array.from({ length: count }, (_, index) => `      ${line(index + 1)}\n`).join("");

/** With the ten motors and eleven counters of a new site, it has 150 and 60. */
export async function makeLargeSite(files) {
  const site = await makeSite(files);
  const more = devices(140, (n) => `m${n}: { type: motor, unit: mm, limits: [-10, 10] }`) +
    devices(49, (n) => `c${n}: { type: counter }`);
  site.write("config/hardware.yml", site.read("config/hardware.yml").replace("      diode1:", `${more}$&`));
  return site;
}

/** Lists the newest scan `copies` times more. The agent must be stopped. */
export function repeatLastScan(site, copies) {
  const database = new DatabaseSync(site.at("state/gimlet.db"));
  const { last } = database.prepare("SELECT max(scanid) AS last FROM scans").get();
  const columns = {
    scans: "key || '-' || n, sessionid, json_set(body, '$.key', key || '-' || n)",
    scan_documents: "body",
    scan_labels: "sample, dataset, type, title, started, proposal, actor, comments",
  };
  for (const [table, rest] of Object.entries(columns)) {
    database.exec(`WITH RECURSIVE copies(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < ${copies})
      INSERT INTO ${table} SELECT scanid + n, ${rest} FROM ${table}, copies WHERE scanid = ${last}`);
  }
  database.close();
}
