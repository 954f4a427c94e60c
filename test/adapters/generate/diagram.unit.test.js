const fs = require('node:fs');
const path = require('node:path');
const { modeldef, node } = require('../cli/support');
const { EXAMPLE, HOSTILE_DEFINITIONS, ROOT, useGenerator } = require('./support');

const generate = useGenerator();

async function parsedByMermaid(text) {
  const { stdout, stderr } = await node([path.join(__dirname, 'read-diagram.mjs'), text]);
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

test("Mermaid parses the example's diagram, which is the one in the manual", async () => {
  const { stdout } = await modeldef(ROOT, ['diagram', EXAMPLE]);
  const { entities } = await parsedByMermaid(stdout);
  const states = ['placed', 'shipped', 'delivered', 'cancelled'].map(
    (state) => `Order.status (${state})`,
  );
  expect(entities).toEqual(['Category', 'Order', 'Product', 'Review', 'Shop', 'User', ...states]);
  expect(stdout).toContain(
    '"Order.status (placed)" ||..|| "Order.status (shipped)" : "ship (to shipped)"',
  );
  expect(fs.readFileSync(path.join(ROOT, 'docs/example.md'), 'utf8')).toContain(
    `\`\`\`mermaid\n${stdout}\`\`\``,
  );
});

test('names stay text', async () => {
  const text = generate('diagram', HOSTILE_DEFINITIONS);
  const { entities, labels } = await parsedByMermaid(text);
  expect(entities.sort()).toEqual(Object.keys(HOSTILE_DEFINITIONS).sort());
  expect(labels).toEqual(['direction TB', '9 lives']);
  expect(text).not.toMatch(/[<`]/);
});

test('draws references, cascades and caches', () => {
  const to = (ref, options) => ({ type: 'ObjectId', ref, ...options });
  const clean = [
    { ref: 'Item', path: 'shop' },
    { ref: 'Item', path: 'sellers', action: 'unset' },
    { path: 'logo' },
  ];
  const definitions = {
    Shop: {
      attributes: { name: { type: 'String', unique: true }, logo: to('Item') },
      onDelete: { clean },
    },
    Item: {
      attributes: { shop: to('Shop', { required: true }), sellers: [to('Shop')] },
      cache: { shopName: { type: 'String', path: 'shop.name', sync: true } },
    },
  };
  expect(generate('diagram', definitions)).toBe(`erDiagram
  "Item" {
    ObjectId shop FK
    ObjectId[] sellers FK
    String shopName "copy of shop.name"
  }
  "Shop" {
    String name UK
    ObjectId logo FK
  }
  "Item" }o--|| "Shop" : "shop (cascade)"
  "Item" }o--o{ "Shop" : "sellers (unset)"
  "Shop" }o--o| "Item" : "logo (cascade to target)"
  "Item" }o..o| "Shop" : "shopName (synced cache)"
`);
});
