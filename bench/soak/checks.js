// What must hold after the soak. Each check reads past the models, and returns what it finds wrong.
const { spawnSync } = require('node:child_process');
const { lodash } = require('../support/project');
const { allowedValues } = require('./ledger');
const { DEFINITIONS } = require('./models');

const COMMAND = require.resolve('../../dist/adapters/cli/main.js');

/** Every stored row as JSON, by model and by what the ledger calls it. */
async function readRows({ connection }) {
  const rows = {};
  for (const [name, { collection }] of Object.entries(connection.models)) {
    rows[name] = lodash.keyBy(
      JSON.parse(JSON.stringify(await collection.find().toArray())),
      (row) => row.reference ?? row._id,
    );
  }
  return rows;
}

function lostWrites(rows, entries) {
  return allowedValues(entries).flatMap(({ model, id, allowed }) =>
    Object.entries(allowed)
      .map(([field, values]) => ({ field, values, value: rows[model][id]?.[field] }))
      .filter(({ values, value }) => !values.includes(value))
      .map(
        ({ field, values, value }) =>
          `${model} ${id}: ${field} is ${value}, not ${values.join(' or ')}.`,
      ),
  );
}

function doubledValues({ Product }) {
  const holders = Object.values(Product).filter(({ sku, deleted }) => sku && !deleted);
  return Object.entries(lodash.countBy(holders, 'sku'))
    .filter(([, count]) => count > 1)
    .map(([sku, count]) => `${count} live products have ${sku}.`);
}

function halfCascades(rows, markets) {
  const { Shop, Product, Review, Shelf } = rows;
  const followsShop = ({ shop, isRetired, deleted }) =>
    markets.includes(shop) || (isRetired && deleted) || deleted === Shop[shop].deleted;
  const unless = (model, isRight) =>
    Object.values(model)
      .filter((row) => !isRight(row))
      .map((row) => JSON.stringify(row));
  return [
    ...unless(Product, followsShop),
    ...unless(Review, ({ product, deleted }) => deleted === Product[product].deleted),
    ...unless(
      Shelf,
      ({ madeFor, shops }) => shops.join() === (Shop[madeFor].deleted ? '' : madeFor),
    ),
    ...Object.values(rows).flatMap((model) =>
      unless(model, (row) => !row._restoring && (row.deleted || !row._deletion)),
    ),
  ];
}

/** The ids of the checked links whose writer got no answer, and so may not have confirmed them. */
function unansweredLinks(entries) {
  const last = lodash.keyBy(lodash.filter(entries, { kind: 'link' }), 'ids.0');
  return Object.keys(lodash.pickBy(last, ({ state }) => state === 'tried'));
}

function strayLinks({ Shop, Booking }, entries) {
  return Object.values(lodash.omit(Booking, unansweredLinks(entries)))
    .filter(({ shop, deleted }) => deleted !== Shop[shop].deleted)
    .map((row) => JSON.stringify(row));
}

/** After a last purge, a cart is live with all its lines, or gone with all. A restored one is live. */
function wrongPurges({ Cart, CartLine }, entries) {
  const linesOf = lodash.groupBy(Object.values(CartLine), 'cart');
  return lodash.filter(entries, { kind: 'cart' }).flatMap(({ state, cart: id, lines }) => {
    const [cart, own = []] = [Cart[id], linesOf[id]];
    const isWhole = cart
      ? !cart.deleted && lodash.filter(own, { deleted: false }).length === lines
      : own.length === 0;
    const isRight = { filled: isWhole, restored: !!cart, destroyed: !cart }[state];
    return isRight ? [] : `Cart ${id} was ${state}, and is ${JSON.stringify([cart, own])}.`;
  });
}

/** Each value is acknowledged to one writer at most, and a counter has moved only by those who may have won. */
function lostIncrements({ Counter }, entries) {
  return Object.values(Counter).flatMap(({ _id, count }) => {
    const own = lodash.filter(entries, { kind: 'increment', counter: _id });
    const { tried = 0, acknowledged = 0, stale = 0 } = lodash.countBy(own, 'state');
    const won = lodash.map(lodash.filter(own, { state: 'acknowledged' }), 'count');
    const isRight =
      lodash.uniq(won).length === won.length && count >= acknowledged && count <= tried - stale;
    return isRight
      ? []
      : `Counter ${_id} is ${count} after ${tried} tries, ${stale} of them stale, and the wins ${won}.`;
  });
}

function runCommand(name, uri) {
  const args = [COMMAND, name, DEFINITIONS, '--uri', uri, '--format', 'json'];
  const { stdout, stderr } = spawnSync(process.execPath, args, {
    encoding: 'utf8',
    timeout: 120_000,
  });
  if (!stdout) throw new Error(`modeldef ${name} could not run: ${stderr}`);
  return JSON.parse(stdout);
}

module.exports = {
  doubledValues,
  halfCascades,
  lostIncrements,
  lostWrites,
  readRows,
  runCommand,
  strayLinks,
  unansweredLinks,
  wrongPurges,
};
