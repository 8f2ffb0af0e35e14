// Each panel draws itself from the store, in the order of these imports.

import "./frame.js";
import "./alerts.js";
import "./warnings.js";
import "./drive.js";
import "./drawing.js";
import "./buses.js";
import "./outputs.js";
import "./jog.js";
import "./outside.js";
import "./testing.js";
import "./campaign.js";
import "./runs.js";
import "./settings.js";
import "./faults.js";
import "./benches.js";
import "./starts.js";
import "./live.js";
import { adoptHalts, takeTokenFromLink } from "./api.js";
import { follow, reconnect } from "./feed.js";
import { render } from "./store.js";
import { loadPhrases } from "./phrases.js";
import { loadLanguages } from "./words.js";

takeTokenFromLink();
await Promise.all([loadLanguages(), loadPhrases()]);
addEventListener("hashchange", () => {
  takeTokenFromLink();
  reconnect();
});
adoptHalts();
render();
follow();
