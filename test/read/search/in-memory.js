// A plain evaluation of searches on rows in memory, for the server's results to be compared with.

const LINKS = { shop: 'shops', stockists: 'shops', owner: 'users' };

const isObject = (value) => value?.constructor === Object;

const OPERATORS = {
  gt: (value, bound) => value > bound,
  gte: (value, bound) => value >= bound,
  lt: (value, bound) => value < bound,
  lte: (value, bound) => value <= bound,
};

function matchesValue(stored, condition) {
  const values = [stored ?? []].flat();
  const isOneOf = (list) =>
    list.some((wanted) => (wanted === null ? values.length === 0 : values.includes(wanted)));
  if (!isObject(condition)) return isOneOf([condition].flat());

  const bounds = Object.entries(condition).filter(([name]) => name in OPERATORS);
  if (
    bounds.length > 0 &&
    !values.some((value) => bounds.every(([name, bound]) => OPERATORS[name](value, bound)))
  )
    return false;
  const others = {
    ne: (value) => !isOneOf([value]),
    in: isOneOf,
    nin: (list) => !isOneOf(list),
    exists: (wanted) => wanted === values.length > 0,
    contains: (text) => values.some((value) => value.toLowerCase().includes(text.toLowerCase())),
    startsWith: (text) =>
      values.some((value) => value.toLowerCase().startsWith(text.toLowerCase())),
  };
  return Object.entries(condition).every(
    ([name, operand]) => name in OPERATORS || others[name](operand),
  );
}

function targetsOf(row, key, data) {
  const targets =
    key === 'products'
      ? data.products.filter(({ shop }) => shop === row._id)
      : data[LINKS[key]].filter(({ _id }) => [row[key]].flat().includes(_id));
  return targets.filter(({ deleted }) => !deleted);
}

function matches(row, filter, data) {
  return Object.entries(filter).every(([key, condition]) => {
    if (key === 'or') return condition.some((part) => matches(row, part, data));
    if (key === 'and') return condition.every((part) => matches(row, part, data));
    if (key in LINKS || key === 'products')
      return targetsOf(row, key, data).some((target) => matches(target, condition, data));
    return matchesValue(row[key], condition);
  });
}

function sortValue(row, [key, ...rest], data) {
  if (rest.length === 0) return row?.[key] ?? null;
  return sortValue(row && targetsOf(row, key, data)[0], rest, data);
}

function compare(a, b) {
  if (a === b) return 0;
  return a === null || (b !== null && a < b) ? -1 : 1;
}

function search(data, { sort, skip, limit, ...filter }) {
  const keys = [...sort, { field: '_id', order: sort.at(-1)?.order }];
  const rows = data.products.filter((row) => !row.deleted && matches(row, filter, data));
  rows.sort((a, b) => {
    const orders = keys.map(
      ({ field, order }) =>
        compare(...[a, b].map((row) => sortValue(row, field.split('.'), data))) *
        (order === 'desc' ? -1 : 1),
    );
    return orders.find(Boolean) ?? 0;
  });
  return { ids: rows.slice(skip, skip + limit).map(({ _id }) => _id), total: rows.length };
}

module.exports = { search };
