const fc = require('fast-check');
const { useDatabase } = require('../../support/database');
const { defineModels, ref } = require('../../support/models');

useDatabase();

it('reveals no hidden field by any include path', async () => {
  const guarded = (readAccess) => ({ type: 'String', readAccess });
  const { Node } = defineModels({
    Node: {
      attributes: {
        name: 'String',
        owner: ref('Node'),
        private: { type: 'Boolean', readAccess: 'none' },
        token: guarded('none'),
        note: guarded('owner'),
        unlessPrivate: guarded({ where: { private: { $ne: true } } }),
        unfetched: { type: 'String', select: false },
        profile: {
          bio: 'String',
          salary: guarded('admin'),
          pin: { type: 'String', select: false },
        },
        items: [{ next: ref('Node'), code: guarded('self') }],
        vault: ref('Node', { readAccess: 'admin' }),
        owned: { type: 'Virtual', ref: 'Node', foreignField: 'owner' },
        $scope: { type: 'Scope', readAccess: 'admin', attributes: { keys: [{ value: 'String' }] } },
      },
    },
  });
  const inVault = await Node.create({ name: 'SECRET' });
  const node = new Node();
  const S = 'SECRET';
  await node
    .set({
      name: 'shown',
      owner: node.id,
      private: true,
      token: S,
      note: S,
      unlessPrivate: S,
      unfetched: S,
      vault: inVault.id,
    })
    .set({
      profile: { bio: 'shown', salary: S, pin: S },
      items: [{ next: node.id, code: S }],
      keys: [{ value: S }],
    })
    .save();

  const link = fc.constantFrom('owner', 'items.next', 'vault', 'owned');
  const field = fc.constantFrom(
    ...[
      'name',
      'owner',
      'private',
      'token',
      'note',
      'unlessPrivate',
      'unfetched',
      'profile',
      'profile.salary',
      'profile.pin',
    ],
    ...[
      'items',
      'items.code',
      'keys',
      'keys.value',
      'vault',
      'id',
      '*',
      '**',
      '*e',
      '**.*',
      'profile.*',
      'un*',
    ],
  );
  const path = fc
    .tuple(fc.array(link, { maxLength: 2 }), field, fc.constantFrom('', '-', '^'), fc.nat())
    .map(([links, last, mark, at]) => {
      const segments = [...links, last].join('.').split('.');
      const marked = mark === '^' ? at % segments.length : 0;
      return segments.map((segment, i) => (i === marked ? mark + segment : segment)).join('.');
    });
  const context = { authUser: { id: '0'.repeat(24) }, scopes: ['member'] };

  await fc.assert(
    fc.asyncProperty(fc.array(path, { minLength: 1, maxLength: 4 }), async (paths) => {
      const outputs = [
        (await Node.findById(node.id).include(paths)).toObject(context),
        (await (await Node.findById(node.id)).include(paths)).toJSON(context),
        await Node.findById(node.id).include(paths).serialize(context),
        await Node.as(context).findById(node.id).include(paths).lean(),
      ];
      expect(JSON.stringify(outputs)).not.toContain(S);
    }),
    { seed: 3, numRuns: 120 },
  );
});

it('fetches the field that a rule needs, and leaves it out of the output', async () => {
  const { User, Post } = defineModels({
    User: { attributes: {} },
    Post: { attributes: { owner: ref('User'), draft: { type: 'String', readAccess: 'owner' } } },
  });
  const authUser = await User.create({});
  const { id } = await Post.create({ owner: authUser.id, draft: 'mine' });
  expect((await Post.findOne().include('^draft')).toObject({ authUser })).toEqual({
    id,
    draft: 'mine',
  });
  expect(await Post.findOne().include('-owner').serialize({ authUser })).toMatchObject({
    draft: 'mine',
  });
  expect(await Post.findOne().include('-owner').serialize({ authUser })).not.toHaveProperty(
    'owner',
  );
});
