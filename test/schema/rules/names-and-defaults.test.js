const { useDatabase } = require('../../support/database');
const { definitionErrorOf, offlineModel } = require('../../support/definitions');
const { defineModels, json, ref } = require('../../support/models');
const { ME, as, idOf } = require('../../support/tracker');

useDatabase();
const [ANN, BOB] = [idOf(1), idOf(2)];

describe('named rules', () => {
  const attributes = { author: ref('User'), isOpen: 'Boolean' };
  const author = { where: { author: ME } };

  it('stand for their lists, win over scopes, and may build on each other', () => {
    const Item = offlineModel(
      {
        rules: { writer: ['author', 'admin'], admin: { scope: 'admin', where: { isOpen: true } } },
        attributes: { ...attributes, note: { type: 'String', readAccess: 'author' } },
        access: { read: 'writer', update: { scope: 'writer', where: { isOpen: true } } },
      },
      { rules: { author, writer: 'all', unused: { where: { nothing: 1 } } } },
    );
    const [closed, open] = [false, true].map(
      (isOpen) => new Item({ author: ANN, isOpen, note: 'n' }),
    );
    const answers = (context) =>
      ['read', 'update'].flatMap((action) =>
        [closed, open].map((row) => Item.as(context).can(action, row)),
      );
    expect(answers(as(ANN))).toEqual([true, true, false, true]);
    expect(answers(as(BOB, ['admin']))).toEqual([false, true, false, true]);
    expect(answers(as(BOB, ['author', 'writer']))).toEqual([false, false, false, false]);
    expect([ANN, BOB].map((id) => open.toObject(as(id, ['author'])).note)).toEqual([
      'n',
      undefined,
    ]);
  });

  it('do not open a copy to the scope of their name', async () => {
    const { User, Post } = defineModels({
      User: { rules: { me: 'self' }, attributes: { pay: { type: 'Number', readAccess: 'me' } } },
      Post: { attributes: { by: ref('User') }, cache: { pay: { type: 'Number', path: 'by.pay' } } },
    });
    const post = await Post.create({ by: await User.create({ pay: 1 }) });
    expect([post.pay, post.toObject({ scopes: ['me'] }).pay]).toEqual([1, undefined]);
  });

  it.each([
    [{ rules: { a: 'b', b: ['a'] } }, {}, 'stands for itself: a → b → a'],
    [{ rules: { self: 'admin' } }, {}, '"self" has a fixed meaning'],
    [{ rules: { a: { were: {} } } }, {}, 'Invalid value for "a"'],
    [{ rules: { a: { where: { autor: ME } } } }, {}, '(at rules.a.where.autor)'],
    [{ access: { read: 'a' } }, { rules: { a: { where: { autor: ME } } } }, '(at access.read)'],
    [{}, { rules: { a: 5 } }, 'Invalid value for "a"'],
  ])('are checked at load: %j %j', (definition, options, message) => {
    const error = definitionErrorOf(() => offlineModel({ attributes, ...definition }, options));
    expect(error.message).toContain(message);
  });
});

describe('access.restore', () => {
  const grant = (actions, model = 'Item') => ({ roles: { mod: { grants: { [model]: actions } } } });
  it.each([
    [{ delete: 'mod' }, { denyByDefault: true }, [true, false]],
    [{}, { denyByDefault: true, ...grant({ delete: 'any' }) }, [true, false]],
    [{}, { denyByDefault: true }, [false, false]],
    [{}, {}, [true, true]],
    [{ delete: 'all', restore: 'mod' }, {}, [true, false]],
    [{ restore: 'user' }, grant({ delete: 'any' }), [false, true]],
    [{ delete: 'user' }, grant({ restore: 'any' }), [true, false]],
    [{ delete: 'user' }, grant({ restore: 'any' }, '*'), [true, true]],
  ])('falls back on delete unless it is named: %j %j', (access, options, expected) => {
    const Item = offlineModel({ attributes: {}, access }, options);
    expect(['mod', 'user'].map((scope) => Item.as({ scope }).can('restore'))).toEqual(expected);
  });
});

describe('a default from the caller', () => {
  const author = ref('User', { default: ME, required: true, writeAccess: 'none' });
  let Post, posts;
  beforeAll(() => {
    ({ Post } = defineModels({
      User: { attributes: {} },
      Post: {
        attributes: {
          title: 'String',
          author,
          meta: { team: { type: 'String', default: { $context: 'team' }, required: true } },
          tags: { type: ['String'], default: { $context: 'tags' }, writeAccess: 'none' },
          comments: [{ text: 'String', author }],
        },
        access: { create: { where: { author: ME } } },
      },
    }));
    posts = Post.as({ ...as(ANN), team: 'red', tags: ['t'] });
  });
  const FILLED = { author: ANN, meta: { team: 'red' }, tags: ['t'] };

  it('fills every kind of create, before the rule is tested', async () => {
    const body = await posts.getCreateValidation().validate({ title: 'a' });
    expect(posts.can('create', body)).toBe(true);
    const made = [
      await posts.create(body),
      await posts.build(body).save(),
      ...(await posts.insertMany([body])),
      await posts.upsert({ title: 'b' }),
      await posts.findOneAndUpdate(
        { title: 'c' },
        { title: 'c' },
        { upsert: true, returnDocument: 'after' },
      ),
    ];
    for (const { id } of made) expect(json(await Post.findById(id))).toMatchObject(FILLED);
    expect(Post.getCreateValidation().toJsonSchema().required ?? []).toEqual([]);
  });

  it('fills new subdocuments, and yields only to a value that the caller may write', async () => {
    const post = await posts.create({ meta: { team: 'blue' }, comments: [{ text: 'a' }] });
    const bobs = await Post.as(as(BOB)).findById(post.id);
    bobs.comments.push({ text: 'b' });
    await bobs.save();
    expect(json(await Post.findById(post.id))).toMatchObject({
      author: ANN,
      meta: { team: 'blue' },
      comments: [{ author: ANN }, { author: BOB }],
    });
    for (const body of [{ author: BOB }, { tags: ['u'] }, { comments: [{ author: BOB }] }])
      await expect(posts.create(body)).rejects.toMatchObject({ name: 'PermissionsError' });
  });

  it('gives nothing without a value that fits, or outside Model.as', async () => {
    for (const team of [undefined, { $ne: null }])
      await expect(Post.as({ ...as(ANN), team }).create({})).rejects.toThrow('meta.team');
    expect(new Post().author).toBeUndefined();
    const load = () =>
      offlineModel({ attributes: { a: { type: 'String', default: { $context: 1 } } } });
    expect(definitionErrorOf(load).message).toContain('cannot take this default');
  });
});
