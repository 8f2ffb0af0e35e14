// How a run is named in a list. page_words.py says the same, so that a search finds it.

import { known, t } from "./words.js";

const BY_HAND = "by hand";

export const testName = (test) => (test === BY_HAND ? t("doing.by_hand") : test);

/** A limit goes by its name alone: its value may have changed since, or be another bench's. */
export function causeName(cause) {
  const ours = known(`cause.${cause}`) && !/^(any|limit(_below|_range)?)$/.test(cause);
  return ours ? t(`cause.${cause}`) : t("runs.limit", { name: cause });
}
