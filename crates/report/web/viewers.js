// Has hls.js play videos, each in a browser of its own name, and prints how long each had played, as JSON.
// Run `node viewers.js PAGE PLAYLIST=SECONDS...`. The viewers are `hls-0`, `hls-1` and so on.

import { fileURLToPath } from "node:url";
import { launch } from "./browser.js";

const [url, ...viewings] = process.argv.slice(2);
const library = fileURLToPath(new URL("node_modules/hls.js/dist/hls.min.js", import.meta.url));
const browser = await launch();

/**
 * @param {string} viewing
 * @param {number} viewer
 */
async function watch(viewing, viewer) {
  const [playlist, seconds] = viewing.split("=");
  const page = await browser.newPage({ userAgent: `hls-${viewer}` });
  page.setDefaultTimeout(120_000);
  await page.goto(url);
  await page.addScriptTag({ path: library });
  await page.evaluate((source) => {
    const video = Object.assign(document.createElement("video"), { muted: true, autoplay: true });
    document.body.append(video);
    const hls = new (Reflect.get(window, "Hls"))({ maxBufferLength: 6, maxMaxBufferLength: 6 });
    hls.loadSource(source);
    hls.attachMedia(video);
  }, playlist);
  const played = await page.waitForFunction((end) => {
    const video = document.querySelector("video");
    return video && (video.ended || video.currentTime >= end) && video.currentTime;
  }, Number(seconds));
  const time = await played.jsonValue();
  await page.close();
  return time;
}

try {
  console.log(JSON.stringify(await Promise.all(viewings.map(watch))));
} finally {
  await browser.close();
}
