// The catalogue as Payload's collections, with the same hidden fields.
const { allows, connectPayload, DELETED, IS_LIVE } = require('../support/payload');

const text = (name, options) => ({ name, type: 'text', ...options });
const link = (name, relationTo) => ({ name, type: 'relationship', relationTo });
const [forAdmins, secret] = [{ access: { read: allows('admin') } }, { hidden: true }];

const FIELDS = {
  users: [text('name'), text('email', forAdmins), text('passwordHash', secret)],
  shops: [text('name'), text('city'), text('payoutAccount', forAdmins)],
  categories: [text('name')],
  products: [
    text('name'),
    text('about'),
    { name: 'price', type: 'number' },
    text('tags', { hasMany: true }),
    { name: 'cost', type: 'number', ...forAdmins },
    text('supplierNote', secret),
    link('shop', 'shops'),
    link('category', 'categories'),
    link('seller', 'users'),
  ],
};

async function pageByPayload(stage, limit, category, { authUser, scopes }) {
  const access = { read: ({ req }) => !!req.user && IS_LIVE };
  const payload = await connectPayload(
    stage,
    Object.entries(FIELDS).map(([slug, fields]) => ({
      slug,
      access,
      fields: [...fields, DELETED],
    })),
  );
  const user = { id: authUser.id, scopes, collection: 'accounts' };
  const where = category ? { category: { equals: String(category) } } : {};
  const request = { collection: 'products', where, sort: 'id', limit, depth: 1 };
  return async () => {
    const { docs, totalDocs } = await payload.find({ ...request, user, overrideAccess: false });
    return JSON.stringify({ data: docs, meta: { total: totalDocs, skip: 0, limit } });
  };
}

module.exports = { pageByPayload };
