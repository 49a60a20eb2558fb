import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { messageOf } from "../../../base/errors.ts";
import { readNumber } from "../../../base/typing.ts";
import { useBeamline } from "../beamline.ts";
import { Dialog } from "../dialog.tsx";
import { clock } from "../format.ts";
import { useLatest } from "../latest.ts";
import { Badge, Button, Problem, submitting } from "../parts.tsx";
import type { Interlock, Rows } from "../wire.ts";

/** An override also ends by itself, and others may begin one. */
const REFRESH_MS = 5000;

const pathOf = ({ name }: Interlock): string => `/config/interlocks/${encodeURIComponent(name)}/override`;

function OverrideDialog({ rule, onClose }: { rule: Interlock; onClose(): void }): VNode {
  const { api } = useBeamline();
  const problem = useSignal<string | undefined>(undefined);
  async function send(fields: FormData): Promise<void> {
    const seconds = 60 * readNumber(String(fields.get("minutes")), "min");
    await api.call("PUT", pathOf(rule), { seconds, reason: fields.get("reason") });
    onClose();
  }
  return (
    <Dialog title={`Override ${rule.name}`} onClose={onClose}>
      <p>{rule.reason} Gimlet will not prevent that while the override lasts.</p>
      <form class="stack" onSubmit={submitting((fields) => send(fields).catch((e) => problem.value = messageOf(e)))}>
        <label>
          Minutes <input name="minutes" defaultValue="10" required />
        </label>
        <label>
          Why <input name="reason" required />
        </label>
        <Problem text={problem.value} />
        <div class="row">
          <button type="submit" class="danger">Override</button>
          <Button onClick={onClose}>Cancel</Button>
        </div>
      </form>
    </Dialog>
  );
}

export function Interlocks(): VNode | null {
  const line = useBeamline();
  const rules = useLatest(() => line.api.get<Rows<Interlock>>("/config/interlocks"), line, [line.epoch.value]);
  const chosen = useSignal<Interlock | undefined>(undefined);
  const any = !!rules.value?.total;
  useEffect(() => {
    const timer = any ? setInterval(rules.refresh, REFRESH_MS) : undefined;
    return () => clearInterval(timer);
  }, [any]);
  if (!any) return null;
  const restore = (rule: Interlock): Promise<void> =>
    line.attempt(line.api.call("DELETE", pathOf(rule))).then(rules.refresh);
  return (
    <div class="cards interlocks">
      <h3>Interlocks</h3>
      {rules.value!.rows.map((rule) => (
        <div key={rule.name} class="card" role="group" aria-label={`Interlock ${rule.name}`}>
          <div class="row">
            <b title={rule.name}>{rule.name}</b>
            {rule.override && <Badge state="overridden" />}
            {line.user.value?.is_staff && (
              <Button
                class="quiet end"
                onClick={() => rule.override ? restore(rule) : chosen.value = rule}
              >
                {rule.override ? "Restore" : "Override…"}
              </Button>
            )}
          </div>
          <p class="faint">{rule.reason}</p>
          {rule.override && (
            <p class="warning">By {rule.override.user} until {clock(rule.override.until)}: {rule.override.reason}</p>
          )}
        </div>
      ))}
      {chosen.value && (
        <OverrideDialog rule={chosen.value} onClose={() => (chosen.value = undefined, rules.refresh())} />
      )}
    </div>
  );
}
