// The orders as Payload's collections, with the same rule and the same guarded field.
const { allows, connectPayload, DELETED, IS_LIVE } = require('../support/payload');
const { bodyAt } = require('./orders');

const ownTeam = ({ req }) => ({ team: { equals: req.user.team }, ...IS_LIVE });
const [admins, noOne] = [allows('admin'), () => false];

const COLLECTIONS = [
  { slug: 'teams', fields: [{ name: 'name', type: 'text' }] },
  {
    slug: 'orders',
    access: { read: ownTeam, update: ownTeam, create: ({ req }) => !!req.user.team },
    fields: [
      { name: 'title', type: 'text', required: true, maxLength: 120 },
      { name: 'status', type: 'select', options: ['draft', 'placed'], defaultValue: 'draft' },
      { name: 'total', type: 'number', min: 0 },
      {
        name: 'lines',
        type: 'array',
        fields: [
          { name: 'label', type: 'text', required: true },
          { name: 'quantity', type: 'number', min: 1 },
        ],
      },
      {
        name: 'team',
        type: 'relationship',
        relationTo: 'teams',
        required: true,
        defaultValue: ({ user }) => user.team,
        access: { create: noOne, update: noOne },
      },
      { name: 'margin', type: 'number', access: { read: admins, create: admins, update: admins } },
      DELETED,
    ],
  },
];

async function routesByPayload(stage, { context: { authUser, scopes } }) {
  const payload = await connectPayload(stage, COLLECTIONS);
  const user = { ...authUser, scopes, collection: 'accounts' };
  const options = { collection: 'orders', user, overrideAccess: false, depth: 0 };
  // It stores the ids of lines in its own way, so it edits a twin of the others' order.
  const data = { ...bodyAt(0), margin: 0 };
  const { id } = await payload.create({ ...options, overrideAccess: true, data });
  return {
    edit: (_id, body) => payload.update({ ...options, id, data: body }),
    create: (body) => payload.create({ ...options, data: body }),
  };
}

module.exports = { routesByPayload };
