// What was done to a device, by whom, and how it ended, beside its history.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { PAGE_ROWS, useBeamline } from "../beamline.ts";
import { Dialog } from "../dialog.tsx";
import { brief, clock } from "../format.ts";
import { useLatest } from "../latest.ts";
import { Badge, Button, Pager, Problem } from "../parts.tsx";
import type { Change, Device, Rows } from "../wire.ts";
import { HistoryPlot } from "./history-plot.tsx";

const NONE: Change[] = [];

function Row({ time, kind, from, to, user, actor, outcome, error }: Change): VNode {
  return (
    <tr>
      <td>{clock(time)}</td>
      <td>{kind}</td>
      <td class="number">{brief(from ?? "–")}</td>
      <td class="number">{brief(to ?? "–")}</td>
      <td>{actor ? `${user}, by ${actor}` : user}</td>
      <td>
        <Badge state={outcome} /> {error}
      </td>
    </tr>
  );
}

function ChangeList({ device, onClose }: { device: Device; onClose(): void }): VNode {
  const { id, name, locked } = device;
  const { api } = useBeamline();
  const page = useSignal(1);
  const path = `/hardware/${encodeURIComponent(id)}/changes?page=${page}&per_page=${PAGE_ROWS}`;
  const { value, error } = useLatest(() => api.get<Rows<Change>>(path), id, [path, locked]);
  return (
    <Dialog title={`Log of ${name}`} onClose={onClose}>
      <div class="past">
        <HistoryPlot device={device} changes={value?.rows ?? NONE} />
        <div>
          <Problem text={error} />
          {value?.total === 0 && <p class="empty">Nothing has changed it in your beamline sessions.</p>}
          {!!value?.total && (
            <div class="scrolling" tabIndex={0} role="group" aria-label={`Changes of ${name}`}>
              <table class="changes">
                <thead>
                  <tr>
                    {["Time", "What", "From", "To", "Who", "Outcome"].map((title) => <th key={title}>{title}</th>)}
                  </tr>
                </thead>
                <tbody>{value.rows.map((row, index) => <Row key={index} {...row} />)}</tbody>
              </table>
            </div>
          )}
          <Pager page={page.value} total={value?.total} onPage={(next) => page.value = next} />
        </div>
      </div>
      <Button onClick={onClose}>Done</Button>
    </Dialog>
  );
}

export function Changes({ device }: { device: Device }): VNode {
  const open = useSignal(false);
  return (
    <>
      <Button class="quiet" label={`Log of ${device.name}`} onClick={() => open.value = true}>Log</Button>
      {open.value && <ChangeList device={device} onClose={() => open.value = false} />}
    </>
  );
}
