import type { VNode } from "preact";
import { useBeamline } from "./beamline.ts";
import { LOG_LINES } from "./connection.ts";
import { clock } from "./format.ts";
import { useLatest } from "./latest.ts";
import { Badge } from "./parts.tsx";
import type { LogRecord } from "./wire.ts";

export function LogView(): VNode {
  const line = useBeamline();
  const staff = line.user.value?.is_staff;
  const { value: earlier = [] } = useLatest(
    async () =>
      staff ? (await line.api.get<{ logs: { user: LogRecord[] } }>(`/logging?lines=${LOG_LINES}`)).logs.user : [],
    staff,
    [line.epoch.value],
  );
  const since = earlier.at(-1)?.epoch ?? 0;
  const records = [...earlier, ...line.log.value.filter(({ epoch }) => epoch > since)].reverse();
  return (
    <>
      <div class="bar">
        <h2>{staff ? "The agent's log" : "Errors since this page was opened"}</h2>
        <span class="faint">newest first</span>
      </div>
      <div class="body" tabindex={0}>
        <table class="log">
          <tbody>
            {records.map(({ epoch, level, type, message }, index) => (
              <tr key={records.length - index}>
                <td class="faint">{clock(epoch)}</td>
                <td>
                  <Badge state={level} />
                </td>
                <td class="faint">{type}</td>
                <td>{message}</td>
              </tr>
            ))}
          </tbody>
        </table>
        {!records.length && <p class="empty">Nothing has been logged.</p>}
      </div>
    </>
  );
}
