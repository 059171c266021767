// Whatever the server says goes into the page as text nodes, never as markup.

const HEALTH = {
  ok: ["Keeping up", "good"],
  behind: ["Falling behind", "warn"],
  stalled: ["Search stalled", "bad"],
};
const TONES = { searching: "good", waiting: "warn", "warming up": "warn", down: "bad" };
const UNITS = [["days", 86400], ["h", 3600], ["min", 60]];

const byId = (id) => document.getElementById(id);
const utc = () => `${new Date().toISOString().slice(0, 19).replace("T", " ")} UTC`;
let state = null; // of the server: cheap, and asked for often
let view = null; // of the store: drawn at low priority, so it may be slow
let heard = null;
let opened = null; // the candidate in the dialog

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

// Leave alone what has not changed, so that focus and selected text survive an update.
function fill(node, children) {
  children.forEach((child, place) => {
    const old = node.children[place];
    if (!old) node.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (node.children.length > children.length) node.lastElementChild.remove();
}

function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
  byId(id).hidden = !text;
}

function showHealth(text, tone = "") {
  say("health", text);
  byId("health").className = `badge ${tone}`;
  document.title = `${text} · ${state?.name ?? "streamchisq"}`;
}

function duration(seconds) {
  const [unit, size] = UNITS.find(([, each]) => Math.abs(seconds) >= 2 * each) ?? ["s", 1];
  return `${(seconds / size).toFixed(1)} ${unit}`;
}

function figure(name, value, format) {
  const text = value == null ? "–" : format(value);
  return element("div", "", element("dt", "", name), element("dd", "", text));
}

function card(ifo, detector) {
  const range = detector.state === "down" ? null : detector.range;
  const figures = [figure("Neutron-star range", range, (mpc) => `${mpc.toFixed(0)} Mpc`)];
  if (state.live) {
    figures.push(
      figure("Lag", detector.lag, duration),
      figure("Backlog", detector.backlog, duration),
      figure("Duty cycle", detector.duty_cycle, (share) => `${(100 * share).toFixed(1)}%`),
    );
  }
  figures.push(figure("Up to GPS", detector.position, Math.floor));
  const head = element(
    "header", "",
    element("h2", "", ifo, " ", element("span", "quiet", state.channels[ifo] ?? "")),
    element("span", "reason", detector.reason),
    element("span", `badge ${TONES[detector.state] ?? ""}`, detector.state),
  );
  return element("article", "", head, element("dl", "", ...figures));
}

function showDetectors() {
  if (!state) return;
  const stored = view?.detectors ?? {};
  const detectors = Object.entries(state.live?.detectors ?? stored);
  fill(byId("detectors"), detectors.map(([ifo, each]) => card(ifo, { ...stored[ifo], ...each })));
}

function countdown({ left, merged, time, cut, snr, rate }) {
  const seconds = Math.round(Math.abs(left));
  const due = left > 0 ? `Merger in ${seconds} s` : `Merger was due ${seconds} s ago`;
  return element(
    "p", "countdown", element("strong", "", merged ? "Merger found" : due),
    `Early warning at ${cut} Hz for GPS ${time} · network SNR ${snr} · false alarms: ${rate}`,
  );
}

function showSky(file) {
  const image = Object.assign(new Image(), { alt: "Where on the sky the source may be" });
  if (file) image.src = `page/sky?file=${encodeURIComponent(file)}`;
  fill(byId("sky"), file ? [image] : []);
}

function showFacts(candidate) {
  const { ifos, snr, ranking, masses, rate, p_astro, kind, warning, upload, optimized } = candidate;
  const facts = [
    ifos, `network SNR ${snr}`, `ranking ${ranking}`, `${masses} solar masses`,
    `false alarms: ${rate}`, p_astro && `p_astro ${p_astro}`, kind, warning, upload,
    optimized && `optimized SNR ${optimized}`,
  ];
  say("candidate-facts", facts.filter(Boolean).join(" · "));
  showSky(candidate.sky);
}

// A row that looks the same is kept, so what is known of its candidate is looked up afresh.
const listed = (id) => [...view.best, ...view.latest].find((each) => each.id === id);

function openCandidate(candidate) {
  const { id, time } = candidate;
  opened = id;
  say("candidate-title", `Candidate at GPS ${time}`);
  showFacts(candidate);
  const place = element("p", "quiet", "Drawing…");
  const image = Object.assign(new Image(), { alt: "The SNR in each band, for each detector" });
  image.onload = () => place.replaceWith(image);
  image.onerror = () => {
    place.textContent = "No picture: its band SNRs are not stored, or the server did not answer.";
  };
  image.src = `page/bands?id=${id}`;
  byId("bands").replaceChildren(place);
  byId("candidate").showModal();
}

function candidateRow(candidate) {
  const { time, ifos, snr, ranking, masses, rate, bound, p_astro, kind } = candidate;
  const alert = [candidate.warning, candidate.upload, candidate.sky && "sky map"];
  const cells = [element("button", "", time), ifos, snr, ranking, masses, rate, p_astro, kind];
  cells.push(alert.filter(Boolean).join(", "));
  const row = element("tr", bound ? "bound" : "", ...cells.map((cell) => element("td", "", cell)));
  row.onclick = () => openCandidate(listed(candidate.id) ?? candidate);
  return row;
}

function showState(answer) {
  [state, heard] = [answer, utc()];
  say("name", state.name);
  say("updated", `Updated ${heard}`);
  say("lost", "");
  document.body.classList.remove("lost");
  showHealth(...(state.live ? HEALTH[state.live.health] : ["Stored run"]));
  fill(byId("countdowns"), state.countdowns.map(countdown));
  showDetectors();
}

function showLost() {
  const since = heard ? ` What is shown is from ${heard}.` : "";
  say("lost", `Lost the server.${since} Trying again.`);
  say("trouble", "");
  document.body.classList.add("lost");
  showHealth("No connection", "bad");
}

function showView(answer) {
  view = answer;
  say("trouble", "");
  say("stretch", `the run's last ${view.minutes} minutes`);
  say("no-picture", view.picture ? "" : "Nothing has been searched yet.");
  byId("picture").hidden = !view.picture;
  if (view.picture && byId("picture").src !== view.picture) byId("picture").src = view.picture;
  for (const name of ["best", "latest"]) {
    const none = element("tr", "", element("td", "quiet", "None yet"));
    none.firstChild.colSpan = 9;
    fill(byId(name), view[name].length ? view[name].map(candidateRow) : [none]);
  }
  if (listed(opened)) showFacts(listed(opened));
  showDetectors();
}

function showTrouble(error) {
  if (byId("lost").hidden) {
    say("trouble", `Ranges, pictures and candidates are out of date: ${error.message}`);
  }
}

// A tab that is out of sight asks for nothing that must be drawn.
async function follow(path, show, fail, { pause, patience, alsoHidden }) {
  for (;;) {
    try {
      if (alsoHidden || !document.hidden) {
        const response = await fetch(path, { signal: AbortSignal.timeout(1000 * patience) });
        if (!response.ok) throw new Error(await response.text());
        show(await response.json());
      }
    } catch (error) {
      fail(error);
    }
    await new Promise((wake) => setTimeout(wake, 1000 * pause));
  }
}

follow("page/state", showState, showLost, { pause: 1, patience: 8, alsoHidden: true });
follow("page/view", showView, showTrouble, { pause: 4.2, patience: 60, alsoHidden: false });
