import { signal } from "@preact/signals";
import { render, type VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { messageOf } from "../../base/errors.ts";
import { followAccess } from "./access.ts";
import { Api } from "./api.ts";
import { Beamline, BeamlineContext } from "./beamline.ts";
import { connect } from "./connection.ts";
import { kept } from "./kept.ts";
import { useLatest } from "./latest.ts";
import { Login } from "./login.tsx";
import { leaveForProvider, takeProvidersAnswer } from "./oidc-login.ts";
import { Shell } from "./shell.tsx";
import { ThemeContext, themeOfPage } from "./theme.ts";
import type { Access } from "./wire.ts";
import "uplot/dist/uPlot.min.css";
import "./styles/all.css";

const ENDED = "Your login has ended: it has expired, or staff have removed you or reset your password. Log in again.";
const UNHEARD =
  "You are logged out here. The agent did not answer, and is told when it is back if this page stays open.";
const RETRY_MS = 2000;

/** Has the agent end a login, and asks again for as long as it is away. The token is no longer stored meanwhile. */
async function revoke(token: string, onSilence: () => void): Promise<void> {
  while (true) {
    const status = await new Api(token).fetch("DELETE", "/authenticator/login", undefined, AbortSignal.timeout(10_000))
      .then(({ status }) => status, ({ status }) => status);
    if (status > 0 && status < 500) return;
    onSilence();
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

interface LoggedInProps {
  token: string;
  title: string;
  onRefused(): void;
  onLogOut(): void;
}

interface Restart {
  count: number;
  notices: string[];
  access?: Access;
}

function LoggedIn({ token, title, onRefused, onLogOut }: LoggedInProps): VNode {
  // After a loss of rights the page starts afresh, so that nothing of the lost session stays on it.
  const [restart, setRestart] = useState<Restart>({ count: 0, notices: [] });
  const line = useMemo(() => new Beamline(new Api(token, onRefused)), [restart]);
  useEffect(() => connect(line), [line]);
  useEffect(() => line.address.follow(line.shownScan), [line]);
  useEffect(() => {
    for (const text of restart.notices) line.notify(text);
    return followAccess(line, restart.access, (notices, access) => {
      history.replaceState(null, "", location.pathname);
      setRestart({ count: restart.count + 1, notices, access });
    });
  }, [line]);
  return (
    <BeamlineContext.Provider key={restart.count} value={line}>
      <Shell title={title} onLogOut={onLogOut} />
    </BeamlineContext.Provider>
  );
}

async function start(): Promise<void> {
  const token = kept("token", "");
  const problem = signal<string | undefined>(undefined);

  async function logIn(credentials: object): Promise<void> {
    try {
      const body = { ...credentials, client: "console" };
      token.value = (await new Api().post<{ token: string }>("/authenticator/login", body)).token;
      problem.value = undefined;
    } catch (error) {
      problem.value = messageOf(error);
    }
  }

  async function visitProvider(redirectUri: string): Promise<void> {
    await leaveForProvider(redirectUri).catch((error) => problem.value = messageOf(error));
  }

  async function logOut(): Promise<void> {
    const ended = token.value;
    token.value = "";
    await revoke(ended, () => problem.value ??= token.value ? undefined : UNHEARD);
    if (problem.value === UNHEARD) problem.value = undefined;
  }

  async function followLink(): Promise<void> {
    const code = new URLSearchParams(location.hash.slice(1)).get("code");
    if (!code) return;
    history.replaceState(null, "", location.pathname);
    await logIn({ code });
  }

  function App(): VNode {
    const config = useLatest(() => new Api().get<{ header_title: string }>("/components/config"), undefined);
    const title = config.value?.header_title ?? "Gimlet";
    const current = token.value;
    if (!current) document.title = title;
    if (!current) return <Login title={title} problem={problem.value} onLogIn={logIn} onProvider={visitProvider} />;
    function refused(): void {
      if (token.value !== current) return;
      token.value = "";
      problem.value = ENDED;
    }
    return <LoggedIn key={current} token={current} title={title} onRefused={refused} onLogOut={logOut} />;
  }

  const theme = themeOfPage();
  addEventListener("hashchange", followLink);
  await followLink();
  const oidc = takeProvidersAnswer();
  if (oidc) await logIn({ oidc });
  render(
    <ThemeContext.Provider value={theme}>
      <App />
    </ThemeContext.Provider>,
    document.body.appendChild(Object.assign(document.createElement("div"), { id: "root" })),
  );
}

start();
