import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { PAGE_ROWS, useBeamline } from "../beamline.ts";
import { useLatest } from "../latest.ts";
import { Button, Choice, Menu } from "../parts.tsx";
import type { Rows, Scan } from "../wire.ts";

const ANY = "any kind";
const BLANK = { words: "", kind: ANY, From: "", To: "", page: 1 };

/** The start of a day in the browser's time zone, in Unix seconds. */
function midnight(day: string, daysLater: number): string {
  const date = new Date(`${day}T00:00`);
  return day && String(date.setDate(date.getDate() + daysLater) / 1000);
}

export interface ScanSearch {
  fields: VNode;
  /** Undefined while nothing is searched for. */
  found?: { list?: Rows<Scan>; error?: string; page: number; turnTo(page: number): void };
}

/** A search has a list of its own, so that the plot goes on following the newest scan. */
export function useScanSearch(): ScanSearch {
  const line = useBeamline();
  const search = useSignal(BLANK);
  const kinds = useSignal<string[]>([]);
  const { words, kind, From, To, page } = search.value;
  const change = (some: Partial<typeof BLANK>): void => void (search.value = { ...search.value, page: 1, ...some });
  const terms = { s: words.trim(), type: kind === ANY ? "" : kind, after: midnight(From, 0), before: midnight(To, 1) };
  const query = String(new URLSearchParams(Object.entries(terms).filter(([, term]) => term)));
  const { value: list, error } = useLatest(
    async () =>
      query ? await line.api.get<Rows<Scan>>(`/scans?${query}&page=${page}&per_page=${PAGE_ROWS}`) : undefined,
    query === "",
    [query, page, line.scans.value],
  );
  const loadKinds = async (): Promise<void> =>
    void (kinds.value = (await line.api.get<Rows<string>>("/scans/types")).rows);
  const fields = (
    <>
      <input
        class="grow"
        type="search"
        aria-label="Search the scans"
        placeholder="Search"
        maxlength={200}
        value={words}
        onInput={(event) => change({ words: event.currentTarget.value })}
      />
      <div onFocusIn={() => line.attempt(loadKinds())} onPointerEnter={() => line.attempt(loadKinds())}>
        <Menu label={terms.type || From || To ? "Filtered" : "Filter"}>
          <Choice label="Kind" value={kind} choices={[ANY, ...kinds.value]} onChoose={(kind) => change({ kind })} />
          {(["From", "To"] as const).map((end) => (
            <label key={end} class="inline">
              {end}
              <input
                class="end"
                type="date"
                max="9999-12-31"
                value={search.value[end]}
                onChange={(event) => change({ [end]: event.currentTarget.value })}
              />
            </label>
          ))}
          <Button disabled={!query} onClick={() => change(BLANK)}>Show all scans</Button>
        </Menu>
      </div>
    </>
  );
  return { fields, found: query ? { list, error, page, turnTo: (page) => change({ page }) } : undefined };
}
