"""The public tree, and the functions that make or take one."""

import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._attributes import attribute_values, node_values
from ._attributes.components import TreeComponents
from ._attributes.shape_space import shape_extinction
from ._attributes.topology import local_minima
from ._attributes.user_attributes import register
from ._building.algorithms import ALGORITHM_TABLE
from ._building.build import build_hierarchy
from ._building.colour import build_colour
from ._building.graph import build_graph_hierarchy
from ._building.guided import build_guided, guide_refusal
from ._building.kinds import KIND_TABLE, TreeOptions
from ._building.shapes import SADDLES
from ._building.tree_propagation import look_up
from ._outputs.measurements import Columns, measure_nodes
from ._outputs.result import result_of
from ._outputs.saliency import saliency_of_faces
from ._outputs.spectrum import spectrum_of
from ._outputs.table import OUTPUT_TABLE, NodeSelection
from ._runtime import checks
from ._runtime.job import Progress, ThreadedJob
from ._selecting.best import best_nodes
from ._selecting.objects import WHICH_TABLE, node_labels, objects_of
from ._selecting.rules import RULE_TABLE

if TYPE_CHECKING:
    import pandas as pd

_ACCUMULATIONS = {"sum": "intensity_sum", "min": "intensity_min", "max": "intensity_max"}


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


def _indices(array: np.ndarray) -> np.ndarray:
    return _read_only(array.view(np.int32))


class Tree:
    """The nested components of an image. Get one from `build_tree`.

    A tree is immutable, and safe to read from several threads. Node numbers depend on
    the algorithm and the thread count; the components do not.

    Examples
    --------
    >>> build_tree(np.array([0, 5, 4, 5, 0], np.uint8))
    <Tree 'max': 4 nodes, uint8 (5,)>
    """

    def __init__(self, components: TreeComponents) -> None:
        self._hierarchy = components.tree
        self._components = components

    def __repr__(self) -> str:
        tree = self._hierarchy
        return f"<Tree {tree.kind!r}: {tree.parent.size:,} nodes, {tree.dtype} {tree.shape}>"

    @property
    def kind(self) -> str:
        """What the nodes are.

        Returns
        -------
        {"max", "min", "shapes"}

        Examples
        --------
        >>> build_tree([4, 0, 4], "min").kind
        'min'
        """
        return self._hierarchy.kind

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's shape.

        Returns
        -------
        tuple of int

        Examples
        --------
        >>> build_tree([[0, 5, 0], [0, 0, 0]]).shape
        (2, 3)
        """
        return self._hierarchy.shape

    @property
    def parent(self) -> np.ndarray:
        """The canonical parent of each pixel, as a flat index.

        Returns
        -------
        ndarray of int32, in the image's shape

        References
        ----------
        Carlinet and Géraud, "A comparative review of component tree computation algorithms",
        IEEE Transactions on Image Processing 23(9), 2014.

        Examples
        --------
        >>> build_tree([2, 7, 4]).parent.tolist()
        [0, 2, 0]
        """
        return _indices(self._hierarchy.pixels.parent.reshape(self.shape))

    @property
    def S(self) -> np.ndarray:  # noqa: N802 - the papers' name
        """The flat indices of all pixels, root first and each after its parent.

        Returns
        -------
        ndarray of int32

        References
        ----------
        Carlinet and Géraud, "A comparative review of component tree computation algorithms",
        IEEE Transactions on Image Processing 23(9), 2014.

        Examples
        --------
        >>> build_tree([2, 7, 4]).S.tolist()
        [0, 2, 1]
        """
        return _indices(self._hierarchy.pixels.order)

    @property
    def node_map(self) -> np.ndarray:
        """The smallest node that holds each pixel.

        Returns
        -------
        ndarray of int32, in the image's shape

        Examples
        --------
        >>> build_tree([2, 7, 4]).node_map.tolist()
        [0, 2, 1]
        """
        return _indices(self._hierarchy.node_map)

    @property
    def node_parent(self) -> np.ndarray:
        """Each node's parent, which has a lower number. Node 0 is the root and its own parent.

        Returns
        -------
        ndarray of int32

        Examples
        --------
        >>> build_tree([2, 7, 4]).node_parent.tolist()
        [0, 0, 1]
        """
        return _indices(self._hierarchy.parent)

    @property
    def node_level(self) -> np.ndarray:
        """Each node's grey level. A tree of several channels has none.

        Returns
        -------
        ndarray, in the image's dtype

        Examples
        --------
        >>> build_tree([2, 7, 4]).node_level.tolist()
        [2, 4, 7]
        """
        if not self._components.has_levels:
            raise ValueError("The shapes of several channels have no level. Use `accumulate`.")
        return _read_only(self._hierarchy.level)

    def attribute(
        self,
        name: str,
        *,
        delta: float | None = None,
        intensity: ArrayLike | None = None,
        **parameters: float,
    ) -> np.ndarray:
        """Measure every node. Unless ``intensity`` is given, the tree keeps the values.

        Parameters
        ----------
        name : str
            One of `ATTRIBUTES`.
        delta : float, optional
            For ``stability``, the step in grey levels. By default, 5.
        intensity : array_like, optional
            For the ``intensity_`` attributes, the image to measure. By default, the tree's.
        **parameters : float
            Any other that the attribute has, such as ``epsilon`` of ``context_energy``.

        Returns
        -------
        ndarray
            One value per node, read-only.

        Examples
        --------
        >>> build_tree([2, 7, 4]).attribute("area")
        array([3, 2, 1])
        """
        if not isinstance(name, str):
            return _read_only(node_values(self._components, name))
        components = self._components.with_intensity(intensity)
        return _read_only(attribute_values(components, name, delta=delta, **parameters))

    def accumulate(self, image: ArrayLike, how: str = "sum") -> np.ndarray:
        """Combine one value per pixel into one per node, over the node's whole component.

        Parameters
        ----------
        image : array_like
            In the tree's shape. NaNs, and pixels that a masked array hides, do not count.
        how : {"sum", "min", "max"}

        Returns
        -------
        ndarray
            Sums are float64. Minima and maxima have the dtype of ``image``, or are floats if
            it hides pixels. Where no pixel counts, the sum is 0 and the others are NaN.
            Infinities of both signs cancel in a sum.

        References
        ----------
        Wilkinson, Gao, Hesselink, Jonker and Meijster, "Concurrent computation of attribute
        filters on shared memory parallel machines", IEEE TPAMI 30(10), 2008, section 3.3.

        Examples
        --------
        >>> build_tree([2, 7, 4]).accumulate([100, 10, 1])
        array([111.,  11.,  10.])
        """
        name = _ACCUMULATIONS[checks.check_name("how", how, _ACCUMULATIONS)]
        components = self._components.with_intensity(checks.check_shape("image", image, self.shape))
        return attribute_values(components, name)

    def local_minima(self, attribute: str | ArrayLike) -> np.ndarray:
        """Find the nodes that have no smaller value at their parent or their largest child.

        The local minima of ``stability`` are the maximally stable extremal regions.

        Parameters
        ----------
        attribute : str or array_like
            A name, or one value per node.

        Returns
        -------
        ndarray of bool

        References
        ----------
        Matas, Chum, Urban and Pajdla, "Robust wide-baseline stereo from maximally stable
        extremal regions", Image and Vision Computing, 2004.

        Examples
        --------
        >>> build_tree([0, 1, 2, 3]).local_minima([0, 5, 2, 4])
        array([False, False,  True, False])
        """
        return local_minima(self._components, node_values(self._components, attribute))

    def best(self, score: str | ArrayLike) -> np.ndarray:
        """Choose the nodes, none inside another, whose scores add up to the most.

        On a tie a node wins over its parts. The root is never chosen, nor is a node whose
        score is NaN or not above 0. So a score times a mask chooses among that mask's nodes.

        Parameters
        ----------
        score : str or array_like
            A name, such as ``"edge_strength"``, or one value per node.

        Returns
        -------
        ndarray of bool

        Examples
        --------
        >>> tree = build_tree([0, 0, 1, 8, 9, 8, 0, 0])
        >>> tree.node_level[tree.best("contour_gradient")]
        array([8])
        """
        tree = self._hierarchy
        return best_nodes(tree.parent, node_values(self._components, score), roots=tree.roots)

    def shape_extinction(self, attribute: str | ArrayLike) -> np.ndarray:
        """Say how deep each minimum of an attribute is, with each node linked to its parent.

        The root, and NaN, count as the largest value. For maxima, negate the values.

        Parameters
        ----------
        attribute : str or array_like
            A name, or one value per node. Low is good.

        Returns
        -------
        ndarray of float64
            At a minimum, the least climb that leads to a better one; elsewhere 0. Of two that are
            equal, the better has the first pixel in raster order, or else is the larger.

        References
        ----------
        Xu, Géraud and Najman, "Connected filtering on tree-based shape-spaces", IEEE TPAMI
        38(6), 2016.

        Examples
        --------
        >>> build_tree([0, 1, 2, 3, 4, 5]).shape_extinction([0, 4, 1, 3, 2, 5])
        array([0., 0., 4., 0., 1., 0.])
        """
        return shape_extinction(self._components, node_values(self._components, attribute))

    def saliency(self, attribute: str | ArrayLike) -> np.ndarray:
        """Draw each contour as bright as its `shape_extinction`, between the pixels.

        Parameters
        ----------
        attribute : str or array_like
            As in `shape_extinction`.

        Returns
        -------
        ndarray of float64
            With 2n − 1 cells along each axis. The pixels are at the even places, and are 0. A face
            has the largest extinction of the contours on it, and a corner that of its faces.

        References
        ----------
        Xu, Géraud and Najman, "Connected filtering on tree-based shape-spaces", IEEE TPAMI
        38(6), 2016.

        Examples
        --------
        >>> build_tree([0, 1, 2, 3, 4, 5]).saliency([0, 4, 1, 3, 2, 5])[1::2]
        array([0., 4., 0., 1., 0.])
        """
        return saliency_of_faces(self._components, self.shape_extinction(attribute))

    def filter(self, keep: ArrayLike, rule: str = "direct") -> np.ndarray:
        """Take the nodes that fail out of the image.

        Parameters
        ----------
        keep : array_like of bool
            One verdict per node. The root is kept whatever its verdict.
        rule : str
            One of `RULES`: what happens to a node that passes inside one that fails.

        Returns
        -------
        ndarray
            With the input's shape, dtype, byte order and mask. Of several channels, what lies
            between a kept node's outline and its kept parts takes its mean colour.

        References
        ----------
        Wilkinson, Gao, Hesselink, Jonker and Meijster, "Concurrent computation of attribute
        filters on shared memory parallel machines", IEEE TPAMI 30(10), 2008.

        Examples
        --------
        >>> build_tree([2, 7, 4]).filter([True, False, True], "subtractive")
        array([2, 5, 2])
        """
        tree = self._hierarchy
        spec = RULE_TABLE[checks.check_name("rule", rule, RULE_TABLE)]
        kept = spec.kept(tree.parent, checks.check_keep(keep, tree.parent.size), tree.roots)
        selection = NodeSelection(self._components, kept, spec)
        return result_of(OUTPUT_TABLE["filtered"], selection).image()

    def labels(self, keep: ArrayLike, which: str = "outermost") -> np.ndarray:
        """Number the objects from 1, in raster order.

        Parameters
        ----------
        keep : array_like of bool
            One verdict per node. The root is never an object.
        which : {"outermost", "innermost", "leaves"}
            The kept nodes that have no kept ancestor; those with no kept descendant, the tips;
            or for each tip, the largest kept node that holds no other tip.

        Returns
        -------
        ndarray of int32

        Examples
        --------
        >>> tree = build_tree([0, 5, 4, 5, 0])
        >>> tree.labels(tree.attribute("level") >= 4, "innermost").tolist()
        [0, 1, 0, 2, 0]
        """
        tree = self._hierarchy
        labels = node_labels(tree.parent, self._objects(keep, which))
        return look_up(tree.node_map, labels, tree.job)

    def measure(
        self,
        keep: ArrayLike,
        which: str = "outermost",
        intensity: ArrayLike | None = None,
        *,
        attributes: Columns | None = None,
    ) -> "pd.DataFrame":
        """Measure the objects of `labels`.

        Parameters
        ----------
        keep, which
            As in `labels`.
        intensity : array_like, optional
            A second image, which adds the ``intensity_`` columns.
        attributes : list or dict, optional
            The columns after ``label``: names in `ATTRIBUTES`, or a dict from column name
            to such a name or to one value per node. By default, all that suit the tree.

        Returns
        -------
        pandas.DataFrame
            One row for each label.

        Examples
        --------
        >>> tree = build_tree([0, 5, 4, 5, 0, 9])
        >>> tree.measure(tree.attribute("level") >= 4, attributes=["area", "contrast"])
           label  area  contrast
        0      1     3       5.0
        1      2     1       9.0
        """
        objects = self._objects(keep, which)
        return measure_nodes(self._components.with_intensity(intensity), objects, attributes)

    def _objects(self, keep: ArrayLike, which: str) -> np.ndarray:
        checks.check_name("which", which, WHICH_TABLE)
        kept = checks.check_keep(keep, self._hierarchy.parent.size)
        return objects_of(self._components, kept, which)


_TREES: "weakref.WeakValueDictionary[int, Tree]" = weakref.WeakValueDictionary()


def tree_of(components: TreeComponents) -> Tree:
    """Return the same `Tree` for as long as anyone holds it."""
    return _TREES.setdefault(id(components), Tree(components))


def build_tree(
    image: ArrayLike,
    kind: str = "max",
    *,
    connectivity: int = 1,
    algorithm: str = "auto",
    threads: int | None = None,
    spacing: Sequence[float] | float | None = None,
    mask: ArrayLike | None = None,
    progress: Progress | None = None,
    saddles: str = "neutral",
    guide: ArrayLike | None = None,
    channel_axis: int | None = None,
) -> Tree:
    """Build the component tree of an image, exactly and without quantising it.

    Parameters
    ----------
    image : array_like
        1 to 4 axes of any real dtype. It is never written, and the tree does not change
        if the image does.
    kind : {"max", "min", "shapes"}
        A max-tree holds bright structures, a min-tree dark ones, and a tree of shapes both.
    connectivity : int
        Along how many axes a neighbour may differ, from 1 to ``image.ndim``.
        A tree of shapes goes by ``saddles`` instead.
    algorithm : str
        A name in `ALGORITHMS`. All give the same tree.
    threads : int, optional
        By default, all available cores.
    spacing : sequence of float, optional
        The pixel's size along each axis, which puts attributes in physical units.
    mask : array_like of bool, optional
        Pixels where it is false join the root and come back unchanged, as NaNs do.
    progress : callable, optional
        Called on the calling thread with a fraction that rises from 0 to 1.
        To cancel the build, raise an exception from it.
    saddles : {"neutral", "bright", "dark"}
        In a tree of shapes, which pixels touch at a corner: none, the bright or the dark.
    guide : array_like, optional
        A second image, on the same grey scale, that decides what is connected. At each threshold,
        the pixels within one of its components are one structure, and any other pixel is alone.
        A mask of bools counts at every threshold.
    channel_axis : int, optional
        The axis of the colours or channels, whose shapes are fused into one tree of shapes.
        All other arguments leave that axis out.

    Returns
    -------
    Tree

    References
    ----------
    Carlinet and Géraud, "A comparative review of component tree computation algorithms",
    IEEE Transactions on Image Processing 23(9), 2014.

    Crozet and Géraud, "A first parallel algorithm to compute the morphological tree of shapes
    of nD images", ICIP 2014.

    Ouzounis and Wilkinson, "Mask-based second-generation connectivity and attribute filters",
    IEEE TPAMI 29(6), 2007.

    Carlinet and Géraud, "MToS: a tree of shapes for multivariate images", IEEE Transactions on
    Image Processing 24(12), 2015.

    Examples
    --------
    >>> tree = build_tree([0, 5, 4, 5, 0, 9, 0])
    >>> tree.filter(tree.attribute("area") >= 2)
    array([0, 4, 4, 4, 0, 0, 0])
    """
    pixels = checks.check_image(image)
    shape = checks.check_channel_axis(channel_axis, tuple(pixels.shape))
    checks.check_axis_count(shape)
    checks.check_name("kind", kind, KIND_TABLE)
    checks.check_name("algorithm", algorithm, ALGORITHM_TABLE)
    checks.check_name("saddles", saddles, SADDLES)
    connectivity = checks.check_integer("connectivity", connectivity, 1, len(shape))
    sizes = checks.check_spacing(spacing, len(shape))
    if mask is not None:
        mask = checks.check_shape("mask", mask, shape)
    job = ThreadedJob(checks.check_threads(threads), checks.check_progress(progress))
    tree_options = TreeOptions(kind, connectivity, algorithm, saddles)
    if guide is not None and not KIND_TABLE[kind].direction:
        raise ValueError(guide_refusal(kind))
    if channel_axis is not None:
        tree = build_colour(pixels, channel_axis, mask, tree_options, job)
    elif guide is not None:
        guide = checks.check_shape("guide", guide, shape)
        tree = build_guided(pixels, mask, guide, tree_options, job)
    else:
        tree = build_hierarchy(pixels, mask, tree_options, job)
    return Tree(TreeComponents(tree, sizes))


def build_graph_tree(values: ArrayLike, adjacency: Any, kind: str = "max") -> Tree:
    """Build the component tree of a graph, such as a mesh or adjacent regions.

    Its "pixels" are the vertices. Attributes that need positions are refused.

    Parameters
    ----------
    values : array_like
        One real value per vertex, in raster order if it has several axes.
    adjacency : scipy.sparse matrix or array
        Symmetric and connected. Every entry other than zero is an edge.
    kind : {"max", "min"}

    Returns
    -------
    Tree

    References
    ----------
    Najman and Couprie, "Quasi-linear algorithm for the component tree", SPIE Vision
    Geometry XII, 2004.

    Examples
    --------
    >>> from scipy import sparse
    >>> ring = sparse.diags_array([1.0] * 4, offsets=[-3, -1, 1, 3], shape=(4, 4))
    >>> tree = build_graph_tree([7, 0, 0, 7], ring)
    >>> tree.attribute("area")
    array([4, 2])
    """
    values = checks.check_image(values, "values")
    checks.check_name("kind", kind, ("max", "min"))
    return Tree(TreeComponents(build_graph_hierarchy(values, adjacency, kind)))


def pattern_spectrum(
    tree: Tree, attributes: Iterable[str | ArrayLike], bins: int | Sequence[ArrayLike] = 10
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Sum area × |level − parent's level| over the nodes in each bin, without the root.

    Parameters
    ----------
    tree : Tree
    attributes : list
        One per axis of the spectrum: a name in `ATTRIBUTES`, or an array of one value
        per node. Nodes whose value is not finite fall in no bin.
    bins : int, or a count or the edges for each attribute
        As in `numpy.histogramdd`.

    Returns
    -------
    sums : ndarray
    edges : list of ndarray

    References
    ----------
    Wilkinson, Gao, Hesselink, Jonker and Meijster, "Concurrent computation of attribute filters
    on shared memory parallel machines", IEEE TPAMI 30(10), 2008, section 2.3.

    Examples
    --------
    >>> pattern_spectrum(build_tree([0, 5, 4, 5, 0]), ["area"], [[1, 2, 4]])[0]
    array([ 2., 12.])
    """
    if not isinstance(tree, Tree):
        raise TypeError(f"tree must come from build_tree, not be a {type(tree).__name__}.")
    return spectrum_of(tree._components, attributes, bins)


def register_attribute(
    name: str,
    function: Callable[[Tree], ArrayLike],
    *,
    label: str | None = None,
    help: str | None = None,
) -> None:
    """Add an attribute of your own, for trees, recipes, tables and the panel in this process.

    Registering a name again replaces it, but not in lazy results made earlier. A recipe's file
    holds only the name, so register it before you load the file.

    Parameters
    ----------
    name : str
        Lower-case letters, digits and underscores. Built-in names are refused.
    function : callable
        Takes a `Tree` and returns one real number per node. It runs once for each tree, and
        in the panel on a background thread.
    label : str, optional
        What the panel calls it.
    help : str, optional
        Its tooltip in the panel.

    Returns
    -------
    None

    References
    ----------
    Wilkinson, Gao, Hesselink, Jonker and Meijster, "Concurrent computation of attribute filters
    on shared memory parallel machines", IEEE TPAMI 30(10), 2008, section 3.3.

    Examples
    --------
    >>> def first_column(tree):
    ...     return tree.accumulate(np.indices(tree.shape)[-1], "min")
    >>> register_attribute("first_column", first_column)
    >>> tree = build_tree([0, 5, 0, 7, 7])
    >>> tree.filter(tree.attribute("first_column") >= 2)
    array([0, 0, 0, 7, 7])
    """
    if not callable(function):
        raise TypeError(f"function must take a tree and return an array, not be {function!r}.")
    for argument, text in (("label", label), ("help", help)):
        if not isinstance(text, str | None):
            raise TypeError(f"{argument} must be text, not {text!r}.")
    register(name, lambda components: function(tree_of(components)), label, help)
