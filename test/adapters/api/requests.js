// Seeded requests from an OpenAPI document: most fit it, and the others are damaged somewhere.
const qs = require('qs');

const ODD = [
  null,
  '',
  ' ',
  '\0',
  '\ud800',
  '$gt',
  '__proto__',
  'a.b',
  '(',
  '-id',
  '^*',
  'x'.repeat(300),
  0,
  -1,
  1.5,
  1e308,
  2 ** 53,
  '1e999',
  '+275760-09-14T00:00:00Z',
  true,
  [],
  {},
  [[]],
  [null],
  { $ne: null },
  { $where: '1' },
  { '': 1 },
  { 'a\0': 1 },
  { add: [{}] },
];

/** `known` are texts that mean something to the API, such as ids and paths. */
function requestMaker(document, seed, known) {
  let state = seed;
  const random = () => (state = (state * 48271) % 2147483647) / 2147483647;
  const pick = (list) => list[Math.floor(random() * list.length)];
  const resolve = ({ $ref }) =>
    $ref
      .split('/')
      .slice(1)
      .reduce((part, key) => part[decodeURIComponent(key)], document);

  function valueOf(schema, damage, depth = 0) {
    if (random() < damage) return pick(ODD);
    const inner = (part) => valueOf(part, damage, depth + 1);
    if (typeof schema !== 'object' || depth > 7) return pick(ODD);
    if (schema.$ref) return valueOf(resolve(schema), damage, depth);
    if ('const' in schema) return schema.const;
    if (schema.enum) return pick(schema.enum);
    const choices = schema.anyOf ?? schema.oneOf ?? schema.allOf;
    if (choices) return inner(pick(choices));
    switch (pick([schema.type].flat())) {
      case 'object': {
        const all = Object.entries(schema.properties ?? {});
        const own = all.filter(
          ([key]) => schema.required?.includes(key) || random() < 1.5 / all.length,
        );
        const free =
          typeof schema.additionalProperties === 'object'
            ? [['k', schema.additionalProperties]]
            : [];
        return Object.fromEntries([...own, ...free].map(([key, part]) => [key, inner(part)]));
      }
      case 'array':
        return Array.from({ length: pick([0, 1, 2]) }, () => inner(schema.items ?? {}));
      case 'string':
        if (schema.format?.startsWith('date')) return pick(['2026-03-29', '2026-03-29T01:30:00Z']);
        return schema.pattern?.includes('24') ? pick(known.ids) : pick([...known.words, '12']);
      case 'integer':
      case 'number':
        return (schema.minimum > -9 ? schema.minimum : 0) + pick([0, 1, 7]);
      case 'boolean':
        return random() < 0.5;
      case 'null':
        return null;
      default:
        return pick(ODD);
    }
  }

  const operations = Object.entries(document.paths)
    .flatMap(([template, item]) =>
      Object.entries(item).map(([method, operation]) => ({
        template,
        method: method.toUpperCase(),
        operation,
      })),
    )
    .filter(({ template }) => template !== '/openapi.json');
  const encode = (value) => encodeURIComponent(String(value).toWellFormed());

  return (isWanted = () => true) => {
    const { template, method, operation } = pick(operations.filter(isWanted));
    const damage = pick([0, 0, 0.1, 0.3]);
    const inQuery = operation.parameters.filter((it) => it.in === 'query');
    const query = inQuery
      .filter(() => random() < 1.5 / inQuery.length)
      .map(({ name, schema }) => [name, valueOf(schema, damage)]);
    const path = template
      .replace('{id}', () =>
        encode(random() < damage ? pick(ODD.slice(2, 12)) : pick(known.idsAt(template))),
      )
      .replace('{action}', () => encode(valueOf(operation.parameters[1].schema, damage)) || 'a');
    const body = operation.requestBody?.content['application/json'].schema;
    return {
      operation,
      method,
      path: `${path}?${qs.stringify(Object.fromEntries(query), { encoder: encode })}`,
      json: body && valueOf(body, damage),
    };
  };
}

module.exports = { requestMaker };
