// Prints results as Markdown tables.
const os = require('node:os');
const { mongoose } = require('./project');

const digits = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

const duration = (ms) => (ms < 0.1 ? `${digits(ms * 1000)} µs` : `${digits(ms)} ms`);

const size = (bytes) =>
  bytes < 2 ** 20 ? `${digits(bytes / 2 ** 10)} kB` : `${digits(bytes / 2 ** 20)} MB`;

function printTable(rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const line = (row) => `| ${row.map((cell, i) => cell.padEnd(widths[i])).join(' | ')} |`;
  const [head, ...body] = rows;
  console.log([head, widths.map((width) => '-'.repeat(width)), ...body].map(line).join('\n'));
}

async function printMachine(db) {
  const { version } = await db.admin().serverInfo();
  const memory = `${Math.round(os.totalmem() / 2 ** 30)} GB`;
  console.log(`${os.availableParallelism()} cores of ${os.cpus()[0]?.model}, ${memory}`);
  console.log(`Node ${process.versions.node}, Mongoose ${mongoose.version}, MongoDB ${version}`);
  console.log(`Load average at the start: ${os.loadavg()[0].toFixed(1)}`);
}

function verdictOn(ratio, { ceiling, aim }) {
  if (ratio > ceiling) return `MISSED: the ceiling is ${ceiling}`;
  if (aim === undefined) return `within the ceiling of ${ceiling}`;
  return `within the ceiling of ${ceiling}, ${ratio <= aim ? 'and at' : 'but short of'} the aim of ${aim}`;
}

function printResults(workload, results) {
  const { name, title, baseline, requests } = workload;
  const medianOf = (wanted) => results.find((result) => result.name === wanted)?.median;
  const floor = medianOf(baseline);
  console.log(`\n## ${name}: ${title}\n`);
  printTable([
    ['Contender', 'Median', 'Spread', 'Samples', 'Allocated', requests ? 'Requests/s' : 'Ratio'],
    ...results.map(({ name, median, spread, samples, allocated }) => [
      name,
      duration(median),
      `${Math.round(spread * 100)}%`,
      String(samples),
      allocated === undefined ? '' : size(allocated),
      requests ? digits((requests * 1000) / median) : floor ? (median / floor).toFixed(2) : '',
    ]),
  ]);
  const ratio = medianOf('modeldef') / floor;
  if (ratio) console.log(`\n${ratio.toFixed(2)} is ${verdictOn(ratio, workload)}.`);
}

module.exports = { printMachine, printResults, printTable, size };
