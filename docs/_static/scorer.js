// Sphinx's own weights, but of two pages that match equally, guidance comes before reference.
var Scorer = {
  score: ([page, , , , score]) => score + (/^(paths|guides)\//.test(page) ? 1 : 0),
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: {},
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
