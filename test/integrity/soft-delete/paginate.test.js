const fs = require('node:fs');
const path = require('node:path');
const { loadModel } = require('modeldef');
const { useConnections } = require('../../support/database');

const connect = useConnections();

it('has mongoose-paginate-v2 count live rows, with the mend in the manual', async () => {
  const manual = fs.readFileSync(path.join(__dirname, '../../../docs/soft-delete.md'), 'utf8');
  const [, mend] = /```js\n([^`]*\.paginate\([^`]*)```/.exec(manual);
  const extend = { Product: (schema) => schema.plugin(require('mongoose-paginate-v2')) };
  const Product = loadModel({ attributes: { name: 'String' } }, 'Product', {
    connection: await connect('standalone'),
    extend,
  });
  const [first] = await Product.create([{ name: 'a' }, { name: 'b' }]);
  await first.delete();

  expect((await Product.paginate({})).totalDocs).toBe(2);
  const page = await new Function('Product', `return (async () => { ${mend}; return page; })()`)(
    Product,
  );
  expect(page).toMatchObject({ totalDocs: 1, docs: [{ name: 'b' }] });
});
