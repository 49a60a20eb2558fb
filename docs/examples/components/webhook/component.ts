// Posts failures, suspensions and requests for the baton to a webhook, as the {text} that chat servers take.
import { type Alert, defineComponent, v } from "gimlet";

const TRIES = 4;

async function post(url: string, { type, message, time }: Alert, label: string): Promise<void> {
  for (let tried = 1;; tried++) {
    try {
      const response = await fetch(url, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify({ text: `${label}: ${message}`, type, time }),
        signal: AbortSignal.timeout(10_000),
      });
      await response.body?.cancel();
      if (response.ok) return;
      if (tried === TRIES) return console.error(`The webhook answered ${response.status} to: ${message}`);
    } catch (error) {
      // A webhook's address is its secret, and the error's message may quote it.
      if (tried === TRIES) return console.error(`The webhook was not reached (${(error as Error).name}): ${message}`);
    }
    await new Promise((resolve) => setTimeout(resolve, 250 * 4 ** (tried - 1)));
  }
}

export default defineComponent({
  config: v.object({ url: v.pipe(v.string(), v.url()), label: v.optional(v.string(), "Beamline") }),

  setup({ alerts, config }) {
    const coming = alerts.watch();
    // The loop is not awaited, since `setup` must return.
    (async () => {
      for await (const alert of coming) await post(config.url, alert, config.label);
    })().catch(console.error);
  },
});
