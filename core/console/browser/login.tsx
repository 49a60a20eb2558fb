import type { VNode } from "preact";
import { Api } from "./api.ts";
import { useLatest } from "./latest.ts";
import { Button, Problem, submitting, useBusy } from "./parts.tsx";

interface Providers {
  oidc: { label: string; redirect_uri: string } | null;
  ldap: boolean;
}

export function Login({ title, problem, onLogIn, onProvider }: {
  title: string;
  problem?: string;
  onLogIn(credentials: object): Promise<void>;
  onProvider(redirectUri: string): Promise<void>;
}): VNode {
  const providers = useLatest(() => new Api().get<Providers>("/authenticator/providers"), undefined, [problem]);
  const { oidc, ldap } = providers.value ?? {};
  // Each has its own, so that a provider that hangs does not hold up a password.
  const password = useBusy();
  const provider = useBusy();
  return (
    <main class="login">
      <form
        class="panel stack"
        onSubmit={submitting((fields) => password.run(() => onLogIn(Object.fromEntries(fields))))}
      >
        <h1>
          <img src="/console/icon.svg" alt="" />
          {title}
        </h1>
        {oidc && (
          <>
            <Button
              class="primary"
              disabled={provider.busy}
              onClick={() => provider.run(() => onProvider(oidc.redirect_uri))}
            >
              Log in with {oidc.label}
            </Button>
            <p class="faint">Or with a password:</p>
          </>
        )}
        <label class="field">
          User name
          <input name="username" autocomplete="username" autocapitalize="none" required autofocus />
        </label>
        <label class="field">
          Password
          <input name="password" type="password" autocomplete="current-password" required />
        </label>
        <Problem text={problem} />
        <button type="submit" class={oidc ? "" : "primary"} disabled={password.busy}>Log in</button>
        {ldap && <p class="faint">Use your facility's account, or one of this beamline.</p>}
        {providers.value && !oidc && !ldap && (
          <p class="faint">
            On a new site, open the link that <code>gimlet serve</code> printed.
          </p>
        )}
      </form>
    </main>
  );
}
