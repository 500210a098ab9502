<?xml version="1.0"?>
<dolfin xmlns:dolfin="http://fenicsproject.org">
<mesh_function>
<mesh_value_collection type="uint" dim="1" size="3">
<value cell_index="0" local_entity="0" value="18446744073709551615"/>
<value cell_index="1" local_entity="1" value="11"/>
<value cell_index="2" local_entity="0" value="12"/>
</mesh_value_collection>
</mesh_function>
</dolfin>
