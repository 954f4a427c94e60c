// A workload is `{ name, title, baseline, ceiling, aim, prepare }`. `prepare(stage)` writes its rows
// and resolves to:
//
// - `contenders`: by name, a function that resolves to the call to time, or `{ before, run }`, where
//   `before` is not timed and gives `run` its input. With `timesItself`, `run` resolves to `{ elapsed }`;
// - `outcome(result)`: what a call came to, which must be the same for every contender;
// - `expected`: that outcome, where it is known beforehand.
//
// `batch` is the number of calls in one sample, `warmUpCalls` that of the calls before any, and
// `patience` multiplies the time for samples.
module.exports = [
  ...require('./routes').ROUTES,
  ...require('./rest'),
  ...require('./pages').PAGES,
  require('./membership'),
  require('./validation'),
  require('./create'),
  require('./cascade'),
  require('./rename'),
  require('./keyword'),
  require('./guard'),
  ...require('./api'),
  require('./loading'),
  require('./require'),
];
