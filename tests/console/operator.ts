// A page on a laptop that has the baton, with a client that acts in its name.
import { until } from "../support/basics.ts";
import { clientOf } from "../support/site.ts";
import { addressHas, download, logIn, panel, press, sees, tokenOf } from "./browser.ts";

export const LAPTOP = { viewport: { width: 1366, height: 768 } };

export async function operate(site, open) {
  const agent = await site.serve({ baton: false });
  const { password } = await agent.login("ada", { staff: true });
  /** As another visitor, whose browser remembers nothing. */
  async function visit(url, options = LAPTOP) {
    const page = await open(url, options);
    await logIn(page, "ada", password);
    return page;
  }
  const page = await visit(agent.url);
  await press(page, "Take the baton");
  await sees(page, "You have the baton");
  const holder = clientOf(agent.url, await tokenOf(page));
  await holder.put("/queue", { state: false });
  return {
    ...{ agent, page, holder, visit, plot: panel(page, "Plot") },
    /** Runs a scan, and waits until the page plots it. */
    async scan(actor, args) {
      const { scans: [{ scanid }] } = await holder.finish(`samplescan/${actor}`, { ...args, enqueue: false });
      await addressHas(page, scanid);
      const scan = await agent.get(`/scans/${scanid}`);
      await panel(page, "Plot").locator(`h3[title="${scan.filename}, entry ${scan.entry}"]`).waitFor();
      await sees(panel(page, "Plot"), "finished");
      return scan;
    },
    /** Waits until the motors are at rest, with their dials at these places. */
    arrived: (places, tolerance) =>
      until(async () => {
        for (const [motor, place] of Object.entries(places)) {
          const { dial, state } = (await agent.get(`/hardware/${motor}`)).properties;
          if (state[0] !== "READY" || Math.abs(dial - place) > tolerance) return false;
        }
        return true;
      }, `the motors at ${JSON.stringify(places)}`),
  };
}

/** The rows that a plot exports. */
export async function exportedRows(page, within) {
  await within.getByText("Export").click();
  const { bytes } = await download(page, within, "Numbers (CSV)");
  await page.keyboard.press("Escape");
  return new TextDecoder().decode(bytes).trim().split("\r\n").slice(1).map((row) => row.split(",").map(Number));
}
