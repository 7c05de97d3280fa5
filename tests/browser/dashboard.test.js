// The dashboard and the report in headless Chromium. TRAILWATCH, CHROMIUM and NGINX name the programs.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium } from "playwright-core";

const BINARY = resolve(process.env.TRAILWATCH ?? "target/debug/trailwatch");
const MARKUP = "</script><img src=x onerror=document.title=1><b>bold</b>";
/** Over plain http to a name that is not localhost, a browser sends `Origin` but no `Sec-Fetch-Site`. */
const PROXY_NAME = "maps.test";
const folder = mkdtempSync(join(tmpdir(), "trailwatch-"));
const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
  args: [`--host-resolver-rules=MAP ${PROXY_NAME} 127.0.0.1`, "--no-proxy-server"],
});
after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

const rows = Array.from({ length: 600 }, (_, second) =>
  [["ferry", 0], [MARKUP, 0.001]].map(([id, lat]) => JSON.stringify({ id, time: 1.7e9 + second, lon: second * 1e-5, lat: 50 + lat })));
writeFileSync(join(folder, "feed.jsonl"), rows.flat().join("\n"));
writeFileSync(join(folder, "monitor.toml"), `
query = [{ name = "escort", kind = "nearest", target = "ferry" }]
alert = [{ name = "company", query = "escort", enters = "*" }]`);
const REPLAY = ["replay", "feed.jsonl", "--config", "monitor.toml"];

async function serve(t, args, env = {}) {
  const child = spawn(BINARY, args, { cwd: folder, env: { ...process.env, ...env }, stdio: ["ignore", "ignore", "pipe"] });
  t.after(() => child.kill("SIGKILL"));
  for await (const line of createInterface(child.stderr)) {
    const url = line.match(/http:\S+/)?.[0];
    if (url) return { url, child };
  }
  assert.fail("it printed no address");
}

/** Starts nginx on loopback with this `location` block, and returns its port. */
async function nginx(t, location) {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path temporary;`).join(" ");
  writeFileSync(join(folder, "nginx.conf"), `daemon off; master_process off; pid ${port}.pid; events {}
    http { access_log off; ${temporary} server { listen 127.0.0.1:${port}; ${location} } }`);
  const child = spawn(process.env.NGINX ?? "/usr/sbin/nginx", ["-e", "stderr", "-c", "nginx.conf", "-p", folder], { stdio: "inherit" });
  t.after(() => child.kill("SIGKILL"));
  // It writes this file once it listens.
  while (!existsSync(join(folder, `${port}.pid`))) {
    assert.equal(child.exitCode, null);
    await sleep(20);
  }
  return port;
}

async function open(t, url, viewport = { width: 1280, height: 800 }) {
  const [page, faults] = [await browser.newPage({ viewport }), []];
  page.setDefaultTimeout(90000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("request", (request) => request.url().startsWith(url) || faults.push(`it fetched ${request.url()}`));
  t.after(async () => {
    await page.close();
    assert.deepEqual(faults, []);
  });
  await page.goto(url);
  return page;
}

const card = (page, name) => page.locator(".card").filter({ has: page.getByRole("button", { name, exact: true }) });

async function assertMarkupIsText(page) {
  assert.equal(await card(page, "escort").locator("li .name").textContent(), MARKUP);
  assert.ok((await page.locator("#alerts .firing").textContent()).includes(MARKUP));
  assert.deepEqual([await page.locator("img, .name b").count(), await page.title()], [0, "trailwatch"]);
}

test("the demo's answers change, its alert fires, and a click adds a query", async (t) => {
  const page = await open(t, (await serve(t, ["demo", "--listen", "0", "--speed", "30"])).url);
  for (const name of ["escort", "crowd", "buses", "chargers", "depot", "errand", "loners", "places", "waiting"]) await card(page, name).locator("li .name").first().waitFor();
  await card(page, "crowd").locator(".about", { hasNotText: await card(page, "crowd").locator(".about").textContent() }).waitFor();
  await page.locator("#alerts .firing").waitFor();

  await page.getByRole("button", { name: "Pause" }).click();
  await page.getByRole("button", { name: "Resume" }).waitFor();
  const box = await page.locator("#map").boundingBox();
  for (let [x, y] = [box.width / 2, box.y + box.height / 2]; !(await page.locator("#map").getAttribute("title")); x += 5) {
    assert.ok(x < box.width, "no object lies across the middle of the map");
    await page.mouse.move(x, y);
  }
  const id = await page.locator("#map").getAttribute("title");
  await page.mouse.down();
  await page.mouse.up();
  await page.getByRole("button", { name: "Resume" }).click();
  await card(page, `near ${id}`).locator("li .name").first().waitFor();
});

test("markup stays text, on a narrow screen, by keyboard, and through a restart", async (t) => {
  const { url, child } = await serve(t, [...REPLAY, "--listen", "0", "--speed", "2"]);
  const page = await open(t, url, { width: 360, height: 700 });
  await assertMarkupIsText(page);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  await page.locator("#follow-id").fill(MARKUP);
  await page.keyboard.press("Enter");
  await card(page, `near ${MARKUP}`).waitFor();
  await page.locator("#map").focus();
  for (const key of ["ArrowDown", "ArrowDown", "+", "Enter"]) await page.keyboard.press(key);
  await card(page, "near ferry").waitFor();
  await assertMarkupIsText(page);

  child.kill("SIGKILL");
  await Promise.all([once(child, "exit"), page.getByText("Reconnecting").waitFor()]);
  await serve(t, [...REPLAY, "--listen", new URL(url).host]);
  await card(page, "near ferry").waitFor({ state: "detached" });
  await assertMarkupIsText(page);
});

test("a server with a token asks for it", async (t) => {
  const token = "sixteen-or-more-letters";
  const page = await open(t, (await serve(t, [...REPLAY, "--listen", "0"], { TRAILWATCH_TOKEN: token })).url);
  await page.getByLabel("Token").fill(token);
  assert.equal(await page.locator(".card").count(), 0);
  await page.keyboard.press("Enter");
  await assertMarkupIsText(page);
});

for (const [name, settings] of [["a bare proxy_pass", ""], ["Debian's proxy_params", "include /etc/nginx/proxy_params;"]]) {
  for (const prefix of ["/", "/trailwatch/"]) {
    test(`the page reads and writes behind nginx, with ${name}, at ${prefix}`, async (t) => {
      const { url } = await serve(t, [...REPLAY, "--listen", "0", "--speed", "10", "--allow-host", PROXY_NAME]);
      const port = await nginx(t, `location ${prefix} { proxy_pass ${url}; ${settings} }`);
      const page = await open(t, `http://${PROXY_NAME}:${port}${prefix}`);
      await assertMarkupIsText(page);
      // The markup has slashes, which nginx decodes in the path that removes the query.
      await page.locator("#follow-id").fill(MARKUP);
      await page.keyboard.press("Enter");
      page.on("dialog", (dialog) => dialog.accept());
      await card(page, `near ${MARKUP}`).getByRole("button", { name: "Remove" }).click();
      await card(page, `near ${MARKUP}`).waitFor({ state: "detached" });
    });
  }
}

test("a report needs nothing but itself, and has a timeline", async (t) => {
  execFileSync(BINARY, [...REPLAY, "--report", "out.html"], { cwd: folder, stdio: "ignore" });
  const page = await open(t, `file://${folder}/out.html`);
  await assertMarkupIsText(page);
  await page.getByText("2023-11-14 22:23:19").waitFor();
  await page.getByLabel("Time", { exact: true }).press("Home");
  await page.getByText("2023-11-14 22:13:20").waitFor();
});

test("zones are drawn and counted, and a departure has its stay, live and in a report", async (t) => {
  writeFileSync(join(folder, "zones.toml"), `
    [[query]]
    name = "waters"
    kind = "zones"
    zones = [{ id = "bay", name = "${MARKUP}", at = [0.003, 50], radius = 600 }, { id = "pier", at = [0, 50], radius = 50 }]
    [[query]]
    name = "slow"
    kind = "status"
    stopped_for = "1m"
    stop_radius = 1000
    [[alert]]
    name = "sailed"
    query = "waters"
    target = "pier"
    leaves = "*"`);
  const replay = ["replay", "feed.jsonl", "--config", "zones.toml"];
  execFileSync(BINARY, [...replay, "--report", "zones.html"], { cwd: folder, stdio: "ignore" });
  for (const url of [`file://${folder}/zones.html`, (await serve(t, [...replay, "--listen", "0"])).url]) {
    const page = await open(t, url);
    await card(page, "slow").locator("li", { hasText: /^ferry\d+m/ }).waitFor();
    await card(page, "waters").getByText("2 in 1 area").waitFor();
    assert.equal(await card(page, "waters").locator("li").textContent(), `${MARKUP}2`);
    assert.equal(await page.locator("#alerts .name").textContent(), "sailed: waters of pier ferry leaves (left after 1m 10s)");
    assert.equal(await page.locator("img, .name b").count(), 0);
    // The bay then fills the middle of the map, and nothing else is above its centre.
    await card(page, "waters").getByRole("button", { name: "waters", exact: true }).click();
    await page.waitForFunction(() => {
      const canvas = document.querySelector("#map");
      const colourAt = (x, y) => canvas.getContext("2d").getImageData(x, y, 1, 1).data.join();
      return colourAt(canvas.width / 2, canvas.height / 4) !== colourAt(canvas.width - 2, 2);
    });
  }
});

test("names and fields are shown beside ids, as text", async (t) => {
  execFileSync(BINARY, [...REPLAY, "--report", "named.html"], { cwd: folder, stdio: "ignore" });
  const [file, name] = [join(folder, "named.html"), `Tug ${MARKUP}`];
  const withNames = (_, opening, json) => {
    const data = JSON.parse(json);
    for (const record of data.records) {
      record.target_name = `Ferry ${MARKUP}`;
      for (const item of record.items) Object.assign(item, { id: "7", name, fields: { [MARKUP]: MARKUP, sog: "3.5" } });
      if (record.alert) Object.assign(record.alert, { id: "7", name, condition: "7 enters" });
      else record.truncated = 3;
    }
    return opening + JSON.stringify(data).replaceAll("<", "\\u003c");
  };
  writeFileSync(file, readFileSync(file, "utf8").replace(/(<script[^>]* id="data"[^>]*>)([^<]*)/, withNames));
  const page = await open(t, `file://${file}`);
  const listed = card(page, "escort").locator("li .name");
  assert.equal(await listed.textContent(), name);
  assert.equal(await listed.getAttribute("title"), `${name} (7)\n${MARKUP}: ${MARKUP}\nsog: 3.5`);
  assert.equal(await card(page, "escort").locator(".more").textContent(), "and 2 more");
  assert.equal(await card(page, "escort").locator(".about").textContent(), `nearest to Ferry ${MARKUP} (ferry)`);
  assert.equal(await page.locator("#alerts .name").textContent(), `company: escort of Ferry ${MARKUP} (ferry) ${name} (7) enters`);
  assert.deepEqual([await page.locator("img, .name b, .about b").count(), await page.title()], [0, "trailwatch"]);
});
