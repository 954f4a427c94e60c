const { withSharedShapes } = require('../../scripts/shared-shapes');

it('puts an empty spread before a literal that starts with one, at any depth', () => {
  expect(withSharedShapes('f({ ...a, b: { /* c */ ...d } })')).toBe(
    'f({ ...null, ...a, b: { /* c */ ...null, ...d } })',
  );
});

it.each([
  'f({ a, ...b }, [...c], ...d)',
  'const { ...rest } = a',
  '({ ...rest } = a)',
  '[{ a: { ...rest } }] = list',
  'for ({ ...rest } of list);',
  'f("{ ...a }", `{ ...a }`, /{ ...a }/) // { ...a }',
])('leaves %s alone', (code) => {
  expect(withSharedShapes(code)).toBe(code);
});
