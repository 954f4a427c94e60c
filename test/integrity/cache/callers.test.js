const { useDatabase } = require('../../support/database');
const { define, defineShop, ref, snapshot, stored, synced } = require('./support');

useDatabase();

const [guest, staff] = [{}, { scope: 'staff' }];

it("fills copies on a caller's writes, though the caller may not write them", async () => {
  const { Shop, Product } = defineShop(
    { now: synced('shop.name'), once: snapshot('shop.name') },
    { search: { mode: 'prefix', fields: ['name', 'now'] } },
  );
  const [a, b] = await Shop.create([{ name: 'A' }, { name: 'B' }]);
  const products = Product.as(guest);
  const product = await products.create({ shop: a._id });
  expect(product.toJSON()).toMatchObject({ now: 'A', once: 'A' });
  await product.set({ shop: b._id }).save();
  expect(await stored(product)).toMatchObject({ now: 'B', once: 'B' });
  await products.updateOne({}, { shop: a._id });
  await products.insertMany([{ shop: a._id }]);
  await Shop.as(guest).updateOne({ name: 'A' }, { name: 'C' });
  expect(await Product.countDocuments({ now: 'C', once: 'A' })).toBe(2);

  await expect(products.updateOne({}, { once: 'Forged' })).rejects.toThrow('Unknown field');
  await expect(products.create({ once: 'Forged' })).rejects.toThrow('Unknown field');
  await expect(product.set({ once: 'Forged' }).save()).rejects.toThrow('Unknown field');
});

it('keeps a copy of a row that the caller may not read out of results and keywords', async () => {
  const Supplier = define({ attributes: { name: 'String' }, access: { read: 'staff' } });
  const Product = define({
    attributes: { name: 'String', supplier: ref(Supplier) },
    cache: { supplierName: synced('supplier.name') },
    search: { mode: 'prefix', fields: ['name', 'supplierName'] },
  });
  await Product.create({ name: 'Jug', supplier: await Supplier.create({ name: 'Acme' }) });
  const seenBy = async (context, keyword) =>
    (await Product.as(context).search({ keyword })).data.map((doc) => doc.toJSON().supplierName);
  expect([await seenBy(staff, 'acme'), await seenBy(guest, 'acme')]).toEqual([['Acme'], []]);
  expect(await seenBy(guest, 'jug')).toEqual([undefined]);
});
