const fs = require('node:fs');
const path = require('node:path');
const { loadModel } = require('modeldef');
const { useConnections } = require('../../support/database');

const connect = useConnections();

it('has mongoose-paginate-v2 count live rows, with the mend in the manual', async () => {
  const manual = fs.readFileSync(path.join(__dirname, '../../../docs/soft-delete.md'), 'utf8');
  const [, mend] = /```js\n([^`]*\.paginate\([^`]*)```/.exec(manual);
  const extend = { Article: (schema) => schema.plugin(require('mongoose-paginate-v2')) };
  const Article = loadModel({ attributes: { name: 'String' } }, 'Article', {
    connection: await connect('standalone'),
    extend,
  });
  const [first] = await Article.create([{ name: 'a' }, { name: 'b' }]);
  await first.delete();

  expect((await Article.paginate({})).totalDocs).toBe(2);
  const page = await new Function('Article', `return (async () => { ${mend}; return page; })()`)(
    Article,
  );
  expect(page).toMatchObject({ totalDocs: 1, docs: [{ name: 'b' }] });
});
