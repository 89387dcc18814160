// The server, and waiting for its jobs.

import { button, el, fill } from "./dom.js";
import { say } from "./words.js";

async function send(path, options = {}) {
  const token = sessionStorage.token ? { Authorization: `Bearer ${sessionStorage.token}` } : {};
  const answer = await fetch(`/api/${path}`, { ...options, headers: { ...options.headers, ...token } })
    .catch(() => Promise.reject(new Error(say("no_server"))));
  if (answer.status === 401) {
    sessionStorage.removeItem("token");
    location.reload();
  }
  if (!answer.ok) {
    const { detail, field } = await answer.json().catch(() => ({ detail: answer.statusText }));
    throw new Error(field ? `${field}: ${detail}` : detail);
  }
  return answer;
}

export const get = async (path) => (await send(path)).json();
export const remove = (path) => send(path, { method: "DELETE" });
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export async function post(path, body) {
  const content = body instanceof Blob ? { body } : { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  return (await send(path, { method: "POST", ...content })).json();
}

export async function download(path) {
  const answer = await send(path);
  const href = URL.createObjectURL(await answer.blob());
  el("a", { href, download: answer.headers.get("Content-Disposition").split('"')[1] }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Shows a job's progress in a node. It never returns if the reader leaves, and the job goes on.
export async function finished(job, node, note = "") {
  const bar = el("progress", { max: 1 });
  const label = el("p.muted", { role: "status" });
  const cancel = button(say("cancel"), async () => {
    job.state = "cancelled";
    await remove(`jobs/${job.id}`);
  });
  if (job.state !== "done") fill(node, el("section.card.job", {}, el("p", {}, note), el("div.row", {}, bar, cancel), label));
  while (["queued", "running"].includes(job.state)) {
    label.textContent = [say(`job_${job.state}`), document.documentElement.lang === "en" && job.step].filter(Boolean).join(" · ");
    if (job.step) bar.value = job.progress;
    await pause(500);
    if (!node.isConnected) await new Promise(() => {});
    if (job.state !== "cancelled") job = await get(`jobs/${job.id}`);
  }
  fill(node);
  if (job.state !== "done") throw new Error(job.error ?? say("job_cancelled"));
}
